package report

import (
	"bufio"
	"cmp"
	"encoding/json"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"
)

var screenshots = flag.String("screenshots", "", "a folder for screenshots of the pages that the browser opens")

// A browser is a headless Chromium with one tab, driven over a pair of pipes.
type browser struct {
	t        *testing.T
	commands *os.File
	replies  *bufio.Reader
	session  string
	calls    int
	// events are all that the tab has reported.
	events []message
}

type message struct {
	ID                    int
	Method                string
	Params, Result, Error json.RawMessage
}

type params = map[string]any

func startBrowser(t *testing.T) *browser {
	t.Helper()
	if os.Getenv("BATCHSOLVE_TEST_BROWSER") != "1" {
		t.Skip("set BATCHSOLVE_TEST_BROWSER=1 to open reports in Chromium")
	}
	theirCommands, commands, err1 := os.Pipe()
	replies, theirReplies, err2 := os.Pipe()
	if err := cmp.Or(err1, err2); err != nil {
		t.Fatal(err)
	}
	args := []string{
		"--headless", "--remote-debugging-pipe", "--user-data-dir=" + t.TempDir(), "--disable-gpu", "--disable-dev-shm-usage",
		"--no-first-run", "--disable-background-networking", "--disable-component-update", "--disable-sync",
		"--disable-extensions", "--disable-crash-reporter", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND",
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // Chromium does not start as root otherwise
	}
	chromium := exec.Command("chromium", args...)
	chromium.ExtraFiles = []*os.File{theirCommands, theirReplies}
	if err := cmp.Or(chromium.Start(), theirCommands.Close(), theirReplies.Close(), replies.SetReadDeadline(time.Now().Add(5*time.Minute))); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		commands.Close() // which tells Chromium to quit
		defer time.AfterFunc(30*time.Second, func() { _ = chromium.Process.Kill() }).Stop()
		_ = chromium.Wait()
		replies.Close()
	})

	b := &browser{t: t, commands: commands, replies: bufio.NewReader(replies)}
	var tab struct{ TargetID, SessionID string }
	b.call("Target.createTarget", params{"url": "about:blank"}, &tab)
	b.call("Target.attachToTarget", params{"targetId": tab.TargetID, "flatten": true}, &tab)
	b.session = tab.SessionID
	for _, domain := range []string{"Page", "Runtime", "Log", "Network"} {
		b.call(domain+".enable", params{}, nil)
	}
	return b
}

func (b *browser) next() message {
	b.t.Helper()
	var m message
	text, err := b.replies.ReadBytes(0)
	if err == nil {
		err = json.Unmarshal(text[:len(text)-1], &m)
	}
	if err != nil {
		b.t.Fatal("reading from Chromium: ", err)
	}
	if m.ID == 0 {
		b.events = append(b.events, m)
	}
	return m
}

func (b *browser) call(method string, arguments params, result any) {
	b.t.Helper()
	b.calls++
	request := params{"id": b.calls, "method": method, "params": arguments}
	if b.session != "" {
		request["sessionId"] = b.session
	}
	text, _ := json.Marshal(request)
	if _, err := b.commands.Write(append(text, 0)); err != nil {
		b.t.Fatal(err)
	}
	m := b.next()
	for m.ID != b.calls {
		m = b.next()
	}
	if m.Error != nil || result != nil && json.Unmarshal(m.Result, result) != nil {
		b.t.Fatalf("%s: %s%s", method, m.Error, m.Result)
	}
}

// evaluate returns the value of a JavaScript expression, once the page has drawn itself.
func (b *browser) evaluate(expression string) any {
	b.t.Helper()
	const drawn = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(() => setTimeout(done))))"
	var reply struct {
		Result           struct{ Value any }
		ExceptionDetails json.RawMessage
	}
	b.call("Runtime.evaluate", params{"expression": drawn + ".then(() => " + expression + ")", "awaitPromise": true, "returnByValue": true}, &reply)
	if reply.ExceptionDetails != nil {
		b.t.Fatalf("%s: %s", expression, reply.ExceptionDetails)
	}
	return reply.Result.Value
}

// open loads a page, in the light or the dark scheme.
func (b *browser) open(url, scheme string) {
	b.t.Helper()
	b.call("Emulation.setDeviceMetricsOverride", params{"width": 1140, "height": 900, "deviceScaleFactor": 1, "mobile": false}, nil)
	b.call("Emulation.setEmulatedMedia", params{"features": []params{{"name": "prefers-color-scheme", "value": scheme}}}, nil)
	b.events = nil
	b.call("Page.navigate", params{"url": url}, nil)
	for seen := 0; ; seen++ {
		for seen == len(b.events) {
			b.next()
		}
		if b.events[seen].Method == "Page.loadEventFired" {
			return
		}
	}
}

// point moves the mouse to the middle of an element, and may click there.
func (b *browser) point(selector string, click bool) {
	b.t.Helper()
	box := b.evaluate(`{const e = document.querySelector("` + selector + `"); e.scrollIntoView({block: "nearest"}); return e.getBoundingClientRect().toJSON()}`).(params)
	steps := []string{"mouseMoved"}
	if click {
		steps = append(steps, "mousePressed", "mouseReleased")
	}
	for _, step := range steps {
		b.call("Input.dispatchMouseEvent", params{
			"type": step, "button": "left", "clickCount": 1,
			"x": box["x"].(float64) + box["width"].(float64)/2, "y": box["y"].(float64) + box["height"].(float64)/2,
		}, nil)
	}
}

func (b *browser) screenshot(name string) {
	b.t.Helper()
	if *screenshots == "" {
		return
	}
	var shot struct{ Data []byte }
	clip := params{"x": 0, "y": 0, "width": 1140, "height": b.evaluate("document.documentElement.scrollHeight"), "scale": 1}
	b.call("Page.captureScreenshot", params{"captureBeyondViewport": true, "clip": clip}, &shot)
	if err := os.WriteFile(filepath.Join(*screenshots, name+".png"), shot.Data, 0o666); err != nil {
		b.t.Fatal(err)
	}
}
