package schema

import (
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
	"strconv"
	"strings"
	"testing"
)

type shape interface{ corners() int }

type circle struct {
	Radius length `spec:"radius" doc:"The radius."`
	Fill   string `spec:"fill" oneof:"none,solid" default:"none"`
}

type polygon struct {
	sides  int
	Radius length             `spec:"radius"`
	Params map[string]float64 `spec:"params" range:"[0,1]"`
}

func (circle) corners() int    { return 0 }
func (p polygon) corners() int { return p.sides }

type length struct {
	Size float64 `spec:"size" range:"(0,inf)"`
	Unit string  `spec:"unit"`
}

func (l *length) UnmarshalText(text []byte) (err error) {
	l.Size, err = strconv.ParseFloat(string(text), 64)
	return err
}

type item struct {
	Label string `spec:"label"`
	Shape shape  `spec:",inline"`
}

type margin struct {
	Gap float64 `spec:"gap" default:"2"`
}

type page struct {
	Margin margin `spec:",inline"`
	Dark   bool   `spec:"dark"`
}

type drawing struct {
	Count  int      `spec:"count" default:"1" range:"[1,inf)" doc:"How many."`
	Seed   *uint64  `spec:"seed" default:"1"`
	Text   string   `spec:"text"`
	Images []string `spec:"images" file:"true"`
	Page   page     `spec:"page"`
	Items  []item   `spec:"items"`
}

func init() {
	Register[shape]("circle", "A circle", circle{})
	Register[shape]("square", "A square", polygon{sides: 4})
	Register[shape]("triangle", "A triangle", polygon{sides: 3})
}

func read(text string) (d drawing, err error) {
	n, err := Parse(text)
	if err == nil {
		err = Decoder{Dir: "in"}.Decode(n, &d)
	}
	return d, err
}

func TestDecode(t *testing.T) {
	seed := uint64(18446744073709551615)
	want := drawing{
		Count: 1000, Seed: &seed, Text: "007", Images: []string{filepath.Join("in", "a.png")}, Page: page{margin{0.001}, true},
		Items: []item{{Shape: circle{}}, {"s", polygon{4, length{Size: 2}, map[string]float64{"a": 0.5}}}, {"t", polygon{sides: 3, Radius: length{Size: 2}}}},
	}
	for name, text := range map[string]string{
		"block": "%YAML 1.2\n---\ncount: 1e3\nseed: 18446744073709551615\ntext: 007\nimages: a.png\npage:\n\u00a0\u00a0gap: 1e-3 # comment\n  dark: Yes\n" +
			"items:\n- circle\n- &s\n  kind: square\n  label: s\n  radius: 2\n  params: {a: .5}\n- <<: *s\n  kind: triangle\n  label: t\n  params:\n...\n",
		"JSON": "{\n\t\"count\":1000,\n\t\"seed\":\t18446744073709551615, \"text\": \"\\u003007\", \"images\": [\".\\/a.png\"],\n\t\"page\": {\"gap\": 1E-3, \"dark\": true},\n" +
			`"items":[{"kind":"circle"},{"label":"s","kind":"square","radius":{"size":2},"params":{"a":0.5}},{"kind":"triangle","label":"t","radius":"2"}]}`,
	} {
		if got, err := read(text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestFaults(t *testing.T) {
	laughs := "a0: &a0 [1,1,1,1,1,1,1,1,1,1]\n"
	deep := "a0: &a0 1\n"
	keys := ""
	for i := 1; i < 40; i++ {
		laughs += fmt.Sprintf("a%d: &a%[1]d [%s1]\n", i, strings.Repeat(fmt.Sprintf("*a%d,", i-1), 10))
		deep += fmt.Sprintf("a%d: &a%[1]d [*a%d]\n", i, i-1)
	}
	for i := range maxKeys + 1 {
		keys += "k" + strconv.Itoa(i) + ": 1\n"
	}
	for text, want := range map[string]string{
		"cuont: 1":                        "did you mean \"count\"",
		"zzz: 1":                          "choose from count, seed",
		"gap: 1":                          "belongs under page",
		"page.gap: 1":                     "write gap under page",
		"count: 0":                        "count: 0 is outside [1,inf)",
		"page: {gap: 0}":                  "page.gap: \"0\" is not allowed",
		"count: 1.5":                      "not a whole number",
		"count: 2.000":                    "could mean 2 or 2000",
		"count: 1e30":                     "too large",
		"count: [1, 2]":                   "under sweep",
		"seed: -1":                        "negative",
		"page:\n  gap: 0,5":               "decimals with a point",
		"page: {gap: .nan}":               "not a number",
		"page: {gap: 1e999}":              "not a finite number",
		"page: {dark: 2}":                 "neither true nor false",
		"page: 3":                         "takes keys and values",
		"items: [sqaure]":                 "items.0: unknown kind \"sqaure\"; did you mean \"square\"",
		"items: [{radius: 1}]":            "needs a kind; choose from circle",
		"items: [{knid: circle}]":         "did you mean \"kind\"",
		"items: [circle, ~]":              "items.1: is empty",
		"items: {kind: circle, fill: ''}": "is not one of none, solid",
		"items: {kind: circle, radius: {size: 0}}": "items.0.radius.size: 0 is outside",
		"items: {kind: square, params: {a: 2}}":    "items.0.params.a: 2 is outside",
		"count: 1\ntext: a\ncount: 2":              "3:1: the key \"count\" is given twice, first on line 1",
		`{"count": 1, "count": 2}`:                 "given twice",
		"count: 1\n---\ncount: 2":                  "second document",
		"page:\n\tgap: 1":                          "not tabs",
		"page: {gap: 1":                            "not valid YAML",
		"items: &a [*a]":                           "no anchor",
		"text: !include x":                         "no meaning",
		laughs:                                     "more than 20000 values",
		strings.Repeat("-\n", 30000):               "more than 20000 values",
		strings.Repeat("k", 300) + ": 1":           "longer than 256",
		"? count":                                  "must be a word",
		"// note\n{\"count\": 1}":                  "start comments with #",
		keys:                                       "5000 keys",
		deep:                                       "nested",
		strings.Repeat("[", 1000):                  "nested",
		strings.Repeat("- ", 1000):                 "nested",
		strings.Repeat(" ", MaxBytes+1):            "limit of 1 MiB",
	} {
		if _, err := read(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", shorten(text), err, want)
		}
	}
}

// Each text holds one @, which is sought in the content and then in the source.
func TestPlace(t *testing.T) {
	for _, text := range []string{
		"text: a + @",
		"text:    é + @  # comment",
		"text:\n  a +\n  b @ c\ncount: 1",
		"text: a +\n  b @ c\ncount: 1",
		"text: 'it''s @'",
		`text: "a\n\tb \"c\" \u00e9 @"`,
		"text:   \"a\\\n   b\n\n  @\"",
		`{"count": 1, "seed": "2", "text": "x = 1\ny = @"}`,
		"{images: ['é', \"b\"], text: b @}",
		"# note\ntext: | # comment\n\n    a = 1 # b\n\n      b = @\ncount: 1",
		"page:\n  dark: true\ntext: >-\n  a = 1\n  b = @\n\n  c",
		"a: |\n  one\n\n  two\n\nb: \"x\n  y\"\nc: p\n  q\ntext: &t |2\n     @",
	} {
		place := func(s string) (line, column int) {
			lines := strings.Split(s[:strings.IndexByte(s, '@')], "\n")
			return len(lines), len([]rune(lines[len(lines)-1])) + 1
		}
		root, err := Parse(text)
		if err != nil {
			t.Fatalf("%q: %v", text, err)
		}
		n := root.Find("text")
		line, column := place(n.Text)
		line, column = n.Place(text, line, column)
		if wantLine, wantColumn := place(text); line != wantLine || column != wantColumn {
			t.Errorf("%q: got %d:%d, want %d:%d", text, line, column, wantLine, wantColumn)
		}
	}
	const text = "text: |\n  a +\n  b\n"
	root, _ := Parse(text)
	if line, column := root.Find("text").Place(text, 1, 4); line != 2 || column != 6 {
		t.Errorf("the end of the first line is at %d:%d", line, column)
	}
}

func TestSetCopies(t *testing.T) {
	const text = "items: [{kind: square, radius: 2, params: {a: 0.5}}, {kind: square, radius: 3}]"
	original, _ := read(text)
	d := original
	for path, value := range map[string]any{"items.0.params.a": 0.25, "items.0.radius.unit": "m", "items.1.kind": "circle", "seed": 0, "page": page{Dark: true}} {
		if err := (Decoder{}).Set(&d, path, NodeOf(value)); err != nil {
			t.Fatal(err)
		}
	}
	want, _ := read("seed: 0\npage: {dark: true}\nitems: [{kind: square, radius: {size: 2, unit: m}, params: {a: 0.25}}, {kind: circle, radius: 3}]")
	if fresh, _ := read(text); !reflect.DeepEqual(d, want) || !reflect.DeepEqual(original, fresh) {
		t.Errorf("got %+v from %+v", d, original)
	}
	for path, want := range map[string]string{
		"items.2.label": "no item", "items.0.params.b": "unknown key", "count.x": "is one value", "items.0.kind": `circle has no key "params"`,
	} {
		if d = original; !strings.Contains(fmt.Sprint(Decoder{}.Set(&d, path, NodeOf("circle"))), want) {
			t.Errorf("%s: want %q", path, want)
		}
	}
}

func TestCompleteAndEncode(t *testing.T) {
	d := drawing{Seed: new(uint64), Text: "1", Images: []string{"a", "b"}, Items: []item{{Shape: &circle{}}, {Shape: polygon{sides: 3, Params: map[string]float64{"b": 0, "a": 1e-7}}}}}
	done, err := Complete(d)
	if err != nil || d.Items[0].Shape.(*circle).Fill != "" {
		t.Fatalf("got %v, and the original is now %+v", err, d.Items[0].Shape)
	}
	const want = `{"count":1,"seed":0,"text":"1","images":["a","b"],"page":{"gap":2},"items":[{"kind":"circle","fill":"none"},{"kind":"triangle","params":{"a":1e-7,"b":0}}]}`
	if got, err := json.Marshal(Encode(done)); err != nil || string(got) != want {
		t.Errorf("got %s, %v", got, err)
	}
	if got := Files(MapFiles(done, strings.ToUpper)); !reflect.DeepEqual(got, []string{"A", "B"}) || done.Images[0] != "a" {
		t.Errorf("the files are %q, from %q", got, done.Images)
	}
	var fault *Error
	if _, err := Complete(drawing{Count: -1}); !errors.As(err, &fault) || fault.Key != "count" {
		t.Errorf("negative count: %v", err)
	}
}

func TestDescriptions(t *testing.T) {
	if got, want := Keys(drawing{})[0], (Key{"count", "integer ≥ 1", "1", false, "How many."}); got != want {
		t.Errorf("got %+v", got)
	}
	text, err := json.Marshal(JSONSchema(drawing{}, "A drawing"))
	for _, want := range []string{
		`"count":{"default":1,"description":"How many.","minimum":1,"type":"integer"}`,
		`"else":{"enum":["circle","square","triangle"]}`,
		`"exclusiveMinimum":0`,
	} {
		if !strings.Contains(string(text), want) {
			t.Errorf("the schema lacks %s (%v)", want, err)
		}
	}
}
