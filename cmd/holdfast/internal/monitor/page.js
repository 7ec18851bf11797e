document.addEventListener("click", async ({target}) => {
  if (!target.matches(".command button")) return;
  const code = target.previousElementSibling;
  getSelection().selectAllChildren(code);
  // The clipboard API is missing from a page that came over plain HTTP from another host.
  const copied = await navigator.clipboard?.writeText(code.textContent).then(() => true, () => false) || document.execCommand("copy");
  target.textContent = copied ? "Copied" : "Selected";
  if (copied) getSelection().removeAllRanges();
});

// A page that is left open must not go on saying that all is well.
async function refresh() {
  const offline = document.getElementById("offline");
  try {
    const reply = await fetch(location.href, {signal: AbortSignal.timeout(10000)});
    const next = new DOMParser().parseFromString(await reply.text(), "text/html");
    if (!next.getElementById("verdict")) throw new Error("not the status page");
    // Someone who has selected text gets one more turn to copy it.
    refresh.waited = !refresh.waited && !getSelection().isCollapsed;
    if (!refresh.waited) document.querySelector("main").replaceWith(next.querySelector("main"));
    document.title = next.title;
    offline.hidden = true;
  } catch {
    document.title = "Unreachable · Holdfast";
    offline.hidden = false;
  }
  setTimeout(refresh, 5000);
}
setTimeout(refresh, 5000);
