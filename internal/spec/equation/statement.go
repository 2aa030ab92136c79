package equation

import (
	"bytes"
	"go/token"
	"strings"
)

// maxDepth bounds how deep if and for are nested.
const maxDepth = 8

// A statement assigns a value to a name, or runs its body if or as often as its value says.
type statement struct {
	Pos
	keyword         token.Token // token.IF, token.FOR, or token.ASSIGN for an assignment
	name            string
	value           *Expr
	body, otherwise []statement
}

// visit calls f for each of the statements, and for those within them.
func visit(statements []statement, f func(statement)) {
	for _, s := range statements {
		f(s)
		visit(s.body, f)
		visit(s.otherwise, f)
	}
}

// A reader turns fragments into statements.
type reader struct{ rest []fragment }

func parseStatements(text string) ([]statement, error) {
	fragments, err := split(text, true)
	if err != nil {
		return nil, err
	}
	r := reader{fragments}
	statements, err := r.statements(0)
	if err == nil && len(r.rest) > 0 {
		err = r.rest[0].places[0].Errorf("this } closes nothing")
	}
	return statements, err
}

// statements reads up to a closing brace or the end.
func (r *reader) statements(depth int) (all []statement, err error) {
	for len(r.rest) > 0 && !r.rest[0].closes() {
		f := r.rest[0]
		r.rest = r.rest[1:]
		s, err := r.statement(f, depth)
		if err != nil {
			return nil, err
		}
		all = append(all, s)
	}
	return all, nil
}

// keyword returns the word that f begins with, if Go reserves it, and the rest.
func (f fragment) keyword() (token.Token, fragment) {
	rest := bytes.TrimLeft(f.code, "abcdefghijklmnopqrstuvwxyz")
	if len(rest) > 0 && strings.IndexByte(" ({", rest[0]) < 0 {
		return token.IDENT, f
	}
	return token.Lookup(string(f.code[:len(f.code)-len(rest)])), f.from(len(f.code) - len(bytes.TrimLeft(rest, " ")))
}

func (r *reader) statement(f fragment, depth int) (s statement, err error) {
	keyword, head := f.keyword()
	s = statement{Pos: f.places[0], keyword: keyword}
	switch controls := keyword == token.IF || keyword == token.FOR; {
	case keyword == token.ELSE:
		return s, s.Errorf("else must follow the } of an if")
	case !f.opens() && (!controls || bytes.HasPrefix(head.code, []byte("="))):
		return f.assignment()
	case !controls || !f.opens() || len(head.code) == 1:
		return s, s.Errorf("write if CONDITION { … } or for COUNT { … }, with the { in the same line")
	case depth == maxDepth:
		return s, s.Errorf("if and for are nested more than %d deep", maxDepth)
	}
	head.code = head.code[:len(head.code)-1]
	if s.value, err = head.expression(); err != nil {
		if keyword == token.FOR && bytes.Contains(head.code, []byte(" in ")) {
			err = s.Errorf("a loop has no variable; write for COUNT { … }, and count in a variable of your own")
		}
		return s, err
	}
	if s.body, err = r.body(f, depth); err != nil || keyword != token.IF || len(r.rest) == 0 {
		return s, err
	}
	word, after := r.rest[0].keyword()
	if word != token.ELSE {
		return s, nil
	}
	f, r.rest = r.rest[0], r.rest[1:]
	if string(after.code) == "{" {
		s.otherwise, err = r.body(f, depth)
		return s, err
	}
	if word, _ = after.keyword(); word != token.IF {
		return s, f.places[0].Errorf("write else { … } or else if CONDITION { … }")
	}
	next, err := r.statement(after, depth+1)
	s.otherwise = []statement{next}
	return s, err
}

// body reads the statements after a fragment that ends in an opening brace, and the closing one.
func (r *reader) body(head fragment, depth int) ([]statement, error) {
	body, err := r.statements(depth + 1)
	if err != nil {
		return nil, err
	}
	if len(r.rest) == 0 {
		return nil, head.places[len(head.code)-1].Errorf("this { is never closed")
	}
	r.rest = r.rest[1:]
	return body, nil
}

func (f fragment) assignment() (statement, error) {
	s := statement{Pos: f.places[0], keyword: token.ASSIGN}
	left, right, found := bytes.Cut(f.code, []byte("="))
	operator := ""
	if n := len(left) - 1; n > 0 && strings.IndexByte("+-*/", left[n]) >= 0 {
		left, operator = left[:n], string(left[n])
	}
	s.name = string(bytes.TrimSpace(left))
	switch {
	case !found:
		return s, s.Errorf("a statement has the form name = expression; to go on in a new line, end the last with its operator")
	case token.IsKeyword(s.name):
		return s, s.Errorf("%s is a reserved word; choose another name", s.name)
	case !IsName(s.name):
		return s, s.Errorf("the left of = must be one name, of letters, digits and _")
	case len(right) == 0:
		return s, f.places[len(f.code)-1].Errorf("an expression is missing after =")
	}
	var err error
	if s.value, err = f.from(len(f.code) - len(right)).expression(); err == nil && operator != "" {
		s.value = &Expr{Pos: s.Pos, Kind: Call, Name: operator, Args: []*Expr{{Pos: s.Pos, Kind: Name, Name: s.name}, s.value}}
	}
	return s, err
}
