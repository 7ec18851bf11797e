package main

import (
	"fmt"
	"io"
	"os"
	"time"

	"golang.org/x/term"
)

// progressLine draws on standard error if that is a terminal.
type progressLine struct{ tried, drawn time.Time }

// due keeps the drawing to ten times a second.
func (p *progressLine) due() bool { return time.Since(p.tried) >= 100*time.Millisecond }

func (p *progressLine) draw(format string, args ...any) {
	if p.tried = time.Now(); term.IsTerminal(int(os.Stderr.Fd())) {
		p.drawn = p.tried
		fmt.Fprintf(os.Stderr, "\r\x1b[K"+format, args...)
	}
}

func (p *progressLine) clear() {
	if !p.drawn.IsZero() {
		fmt.Fprint(os.Stderr, "\r\x1b[K")
		*p = progressLine{}
	}
}

// update follows a download.
func (p *progressLine) update(done, total int64) {
	if done >= total {
		p.draw("downloaded 100%% of %s; checking", showSize(total))
	} else if p.due() {
		p.draw("downloading: %d%% of %s", done*100/total, showSize(total))
	}
}

// checking follows the reading of a file. total is 0 if it is not known.
func (p *progressLine) checking(done, total int64) {
	switch {
	case !p.due():
	case total > 0:
		p.draw("checking: %d%% of %s", done*100/total, showSize(total))
	default:
		p.draw("checking: %s", showSize(done))
	}
}

// while counts the seconds of work that reports nothing itself.
func (p *progressLine) while(what string, work func()) {
	defer p.clear()
	started, done := time.Now(), make(chan struct{})
	go func() {
		defer close(done)
		work()
	}()
	for {
		p.draw("%s: %v", what, time.Since(started).Round(time.Second))
		select {
		case <-done:
			return
		case <-time.After(time.Second):
		}
	}
}

// before returns a writer that clears the line ahead of its own output.
func (p *progressLine) before(w io.Writer) io.Writer { return clearingWriter{p, w} }

type clearingWriter struct {
	line *progressLine
	out  io.Writer
}

func (w clearingWriter) Write(text []byte) (int, error) {
	w.line.clear()
	return w.out.Write(text)
}

// watchedReader counts what is read, and shows that as a check's progress.
type watchedReader struct {
	src         io.Reader
	line        progressLine
	done, total int64
}

func (r *watchedReader) Read(p []byte) (int, error) {
	n, err := r.src.Read(p)
	r.done += int64(n)
	r.line.checking(r.done, r.total)
	return n, err
}
