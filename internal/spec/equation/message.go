package equation

// A Message describes a call that sends something, for a routine that keeps time.
type Message struct {
	// Exchange counts the calls that must end before this one can begin. Messages with one number travel together.
	Exchange int
	// Senders is a mask on the agents or their links, and Listeners one on the agents.
	Senders, Listeners value
	// Bits is the size on each link. Reply is that of a server's answer, and zero among neighbours.
	Bits  value
	Reply int
}

// chain returns the longest chain of messages that t depends on, with its own.
func chain(t *term, known map[*term]int) int {
	if t == nil {
		return 0
	}
	if _, ok := known[t]; !ok {
		longest := 0
		for _, arg := range t.args {
			longest = max(longest, chain(arg, known))
		}
		if t.kind == applied && t.function.cost >= broadcast && t.function.cost <= upload {
			longest++
		}
		known[t] = longest
	}
	return known[t]
}
