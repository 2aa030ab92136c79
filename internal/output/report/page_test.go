package report

import (
	"encoding/json"
	"fmt"
	"net/url"
	"path/filepath"
	"slices"
	"testing"
)

// useEveryControl picks the last option of each menu, and presses every tab and box.
const useEveryControl = `{
	for (const menu of document.querySelectorAll("select")) {
		for (const index of [1, menu.length - 1]) {
			menu.selectedIndex = index;
			menu.dispatchEvent(new Event("change"));
		}
	}
	for (const control of document.querySelectorAll(".tabs button")) {
		control.click();
		document.querySelectorAll("input").forEach(box => box.click());
	}
}`

func TestPageInBrowser(t *testing.T) {
	b := startBrowser(t)
	for _, c := range []struct {
		name, scheme string
		sample
		curves, crosses, cells int
		hover                  string
	}{
		// In the middle of the chart, dgd at step 0.1 is near e⁻⁵ + 0.01.
		{"plain", "light", plainRun, 3, 0, 0, "0.01"},
		{"sweep", "light", twoKeys, 8, 2, 24, "extra, step = 0.001"},
		{"divergence", "dark", blowUp, 4, 2, 0, "dgd, step = 1"},
		{"labels", "light", sample{[]string{awkward, "b"}, []float64{0.1}, []float64{0}, 1}, 2, 0, 0, awkward},
		// Step 0.55 is the least with which dgd reaches 0.1 in 60 rounds, and none is faster.
		{"large", "dark", sample{[]string{"dgd", "extra"}, evenly(20, 1), evenly(10, 0.5), 71}, 2, 0, 400, "dgd, step = 0.55"},
	} {
		address := (&url.URL{Scheme: "file", Path: filepath.Join(written(t, c.results()), PageFile)}).String()
		b.open(address, c.scheme)
		want := func(selector string, n int) {
			t.Helper()
			if got := b.evaluate(fmt.Sprintf("document.querySelectorAll(%q).length", selector)); got != float64(n) {
				t.Errorf("%s: %v of %s, want %d", c.name, got, selector, n)
			}
		}
		want("#curves .series", c.curves)
		want("#curves .cross", c.crosses)
		want("#heatmaps .cell", c.cells)
		want("#network .drawing", 1)

		b.point("#curves .drawing", false)
		wantIn(t, b.evaluate(`tip.hidden ? "" : tip.textContent`).(string), "rounds: 4", c.hover)
		b.screenshot(c.name)

		b.point("#curves .legend button", true)
		want("#curves .series", c.curves-1)
		b.point("#curves .legend button", true)
		want("#curves .series", c.curves)

		b.evaluate(useEveryControl)
		b.point("#network .drawing", false)
		want("img, [d*=NaN], [d*=Infinity]", 0)
		b.checkQuiet(address)
	}
}

// checkQuiet fails the test if the page has logged anything, or requested anything but itself.
func (b *browser) checkQuiet(address string) {
	b.t.Helper()
	var requests []string
	for _, e := range b.events {
		switch e.Method {
		case "Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded":
			b.t.Errorf("%s: %.600s", e.Method, e.Params)
		case "Network.requestWillBeSent":
			var sent struct{ Request struct{ URL string } }
			if err := json.Unmarshal(e.Params, &sent); err != nil {
				b.t.Fatal(err)
			}
			requests = append(requests, sent.Request.URL)
		}
	}
	if !slices.Equal(requests, []string{address}) {
		b.t.Errorf("the browser requested %q, want only the page", requests)
	}
}
