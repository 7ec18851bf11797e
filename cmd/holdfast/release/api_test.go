// Package release holds the packaging, and the list of Go names that releases have promised.
package release

import (
	"flag"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"maps"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const (
	module   = "github.com/holdfast-kv/holdfast/"
	listFile = "api.txt"
)

var update = flag.Bool("update", false, "add new exported names to "+listFile)

// A line may join the list, but never leave it or change: -update only adds.
func TestExportedNamesAreKept(t *testing.T) {
	text, err := os.ReadFile(listFile)
	if err != nil {
		t.Fatal(err)
	}
	var promised []string
	for line := range strings.Lines(string(text)) {
		promised = append(promised, strings.TrimSpace(line))
	}
	var exported []string
	for _, pkg := range publicPackages(t) {
		exported = append(exported, describePackage(pkg)...)
	}
	for _, line := range promised {
		if !slices.Contains(exported, line) {
			t.Errorf("programs may rely on this, and it is gone or changed:\n%s", line)
		}
	}
	for _, line := range exported {
		if slices.Contains(promised, line) {
			continue
		}
		promised = append(promised, line)
		if !*update {
			t.Errorf("unexport this, or promise it with go test ./cmd/holdfast/release -update:\n%s", line)
		}
	}
	if *update && !t.Failed() {
		slices.Sort(promised)
		if err := os.WriteFile(listFile, []byte(strings.Join(promised, "\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}

// publicPackages returns those that another module can import.
func publicPackages(t *testing.T) (packages []*types.Package) {
	list := exec.Command("go", "list", "-export", "-f", `{{if ne .Name "main"}}{{.ImportPath}} {{.Export}}{{end}}`,
		module+"backup/...", module+"core/...", module+"plugins/...", module+"policies/...", module+"scripts/...")
	list.Stderr = os.Stderr
	output, err := list.Output()
	if err != nil {
		t.Fatal(err)
	}
	files := map[string]string{}
	for line := range strings.Lines(string(output)) {
		if path, file, _ := strings.Cut(strings.TrimSpace(line), " "); file != "" && !strings.Contains(path, "/internal/") {
			files[path] = file
		}
	}
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(files[path]) })
	for _, path := range slices.Sorted(maps.Keys(files)) {
		pkg, err := compiled.Import(path)
		if err != nil {
			t.Fatal(err)
		}
		packages = append(packages, pkg)
	}
	return packages
}

func describePackage(pkg *types.Package) (lines []string) {
	for _, name := range pkg.Scope().Names() {
		if !token.IsExported(name) {
			continue
		}
		place := strings.TrimPrefix(pkg.Path(), module) + "." + name
		switch object := pkg.Scope().Lookup(name).(type) {
		case *types.TypeName:
			lines = append(lines, describeType(place, object.Type())...)
		default:
			lines = append(lines, place+" "+spell(object.Type()))
		}
	}
	return lines
}

func describeType(place string, declared types.Type) (lines []string) {
	switch shape := declared.Underlying().(type) {
	case *types.Interface:
		// One line, because a new method breaks those who implement it.
		var methods []string
		for method := range shape.Methods() {
			methods = append(methods, method.Name()+strings.TrimPrefix(spell(method.Type()), "func"))
		}
		return []string{fmt.Sprintf("%s interface{%s}", place, strings.Join(methods, "; "))}
	case *types.Struct:
		lines = append(lines, place+" struct")
		for i := range shape.NumFields() {
			// A tag has the field's name in JSON, or its number in the plugin protocol.
			if field := shape.Field(i); field.Exported() {
				lines = append(lines, strings.TrimSpace(fmt.Sprintf("%s.%s %s %s", place, field.Name(), spell(field.Type()), shape.Tag(i))))
			}
		}
	default:
		lines = append(lines, place+" "+spell(shape))
	}
	if strings.HasPrefix(place, "plugins/sdk/protocol.") {
		return lines // its methods are generated from the fields
	}
	for method := range types.NewMethodSet(types.NewPointer(declared)).Methods() {
		if method.Obj().Exported() {
			lines = append(lines, place+"."+method.Obj().Name()+" "+spell(method.Type()))
		}
	}
	return lines
}

// spell leaves out the names of parameters, which no caller depends on.
func spell(t types.Type) string {
	signature, ok := t.(*types.Signature)
	if !ok {
		return types.TypeString(t, (*types.Package).Name)
	}
	spellAll := func(tuple *types.Tuple) string {
		var all []string
		for v := range tuple.Variables() {
			all = append(all, spell(v.Type()))
		}
		return strings.Join(all, ", ")
	}
	text := "func(" + spellAll(signature.Params())
	if signature.Variadic() {
		text += "..."
	}
	return strings.TrimSuffix(text+") ("+spellAll(signature.Results())+")", " ()")
}
