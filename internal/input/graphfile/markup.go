package graphfile

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// maxDepth bounds the nesting of GML lists, XML elements and DOT subgraphs.
const maxDepth = 64

var (
	errTooDeep     = fmt.Errorf("nested more deeply than the limit of %d levels", maxDepth)
	errSecondGraph = errors.New("a second graph begins; keep one graph in a file")
)

// attributes hold the numbers that matter of a node or an edge. Those not given are NaN.
type attributes [attributeCount]float64

// The places in attributes.
const (
	attrX = iota
	attrY
	attrLatitude
	attrLongitude
	attrWeight
	attrValue
	attrPos // the coordinates of a list, which x and y override
	attrPosY
	attrPosZ
	attributeCount
)

func noAttributes() (a attributes) {
	for k := range a {
		a[k] = math.NaN()
	}
	return a
}

// attributeNamed returns the place of an attribute or column, or −1.
func attributeNamed(name string) int {
	switch strings.ToLower(name) {
	case "x", "easting":
		return attrX
	case "y", "northing":
		return attrY
	case "latitude", "lat":
		return attrLatitude
	case "longitude", "lon", "lng", "long":
		return attrLongitude
	case "weight":
		return attrWeight
	case "value":
		return attrValue
	case "pos":
		return attrPos
	}
	return -1
}

// set ignores an attribute that does not matter or is not a finite number.
func (a *attributes) set(place int, text string) {
	if place < 0 {
		return
	}
	if place != attrPos {
		a.setNumber(place, text)
		return
	}
	// A list reads "1,2!", "[1, 2]" or "(np.float64(1), np.float64(2))".
	a[attrPos], a[attrPosY], a[attrPosZ] = math.NaN(), math.NaN(), math.NaN()
	for coordinate := range strings.FieldsFuncSeq(text, func(c rune) bool { return strings.ContainsRune(" ,()[]!", c) }) {
		a.addCoordinate(coordinate)
	}
}

func (a *attributes) setNumber(place int, text string) {
	if x, err := strconv.ParseFloat(strings.TrimSpace(text), 64); err == nil && !math.IsInf(x, 0) {
		a[place] = x
	}
}

// addCoordinate extends the list pos.
func (a *attributes) addCoordinate(text string) {
	if free := slices.IndexFunc(a[attrPos:], math.IsNaN); free >= 0 {
		a.setNumber(attrPos+free, text)
	}
}

func (a *attributes) weight() float64 {
	if math.IsNaN(a[attrWeight]) {
		return a[attrValue]
	}
	return a[attrWeight]
}

// A markup builds the graph of a format that declares its nodes.
type markup struct {
	Builder
	// nodes[i] is nil until agent i is declared.
	nodes []*attributes
	// labels are what the file calls the nodes beside their ids.
	labels []string
}

func (m *markup) node(id []byte, label string, a attributes) error {
	if len(id) == 0 {
		return errors.New("a node has no id")
	}
	agent := m.Agent(id)
	m.nodes = append(m.nodes, make([]*attributes, m.Agents-len(m.nodes))...)
	if m.nodes[agent] != nil {
		return fmt.Errorf("two nodes have the id %.40q", id)
	}
	m.nodes[agent] = &a
	if label != "" {
		m.labels = append(m.labels, make([]string, m.Agents-len(m.labels))...)
		m.labels[agent] = label
	}
	return checkAgents(m.Agents)
}

func (m *markup) edge(source, target []byte, a *attributes) error {
	if len(source) == 0 || len(target) == 0 {
		return errors.New("an edge lacks its source or target")
	}
	return m.Link(source, target, a.weight())
}

func (m *markup) finish() (*Content, error) {
	for i, name := range m.Names {
		if i >= len(m.nodes) || m.nodes[i] == nil {
			return nil, fmt.Errorf("an edge ends at %.40q, but no node has that id; add the node or remove the edge", name)
		}
	}
	degrees, planar := m.coordinates(attrLatitude, attrLongitude), m.coordinates(attrX, attrY)
	if len(planar) == 0 {
		planar = m.coordinates(attrPos, attrPosY)
		if slices.ContainsFunc(m.nodes, func(a *attributes) bool { return math.Abs(a[attrPosZ]-m.nodes[0][attrPosZ]) > 0 }) {
			m.notef("the positions have a third coordinate, which was left out")
		}
	}
	switch located := max(len(degrees), len(planar)); {
	case located == 0:
	case len(degrees) == m.Agents && onEarth(degrees) < 0:
		m.project(degrees)
	case len(planar) == m.Agents:
		m.Positions = planar
	case located < m.Agents:
		m.notef("only %d of %d nodes have coordinates, so none are used", located, m.Agents)
	default:
		m.notef("some latitudes or longitudes are out of range, so none are used")
	}
	m.noteLabelOrder()
	return m.Finish(), nil
}

// noteLabelOrder points out labels that, taken for the ids, would put the agents in another order.
func (m *markup) noteLabelOrder() {
	if len(m.labels) < m.Agents || !areIDs(m.labels) {
		return
	}
	byID, _ := agentOrder(m.Names)
	byLabel, _ := agentOrder(m.labels)
	for place, agent := range byID {
		if agent != byLabel[place] {
			m.notef("the agents are known and ordered by their ids, and their labels would order them differently: "+
				"the id %.40q has the label %.40q", m.Names[agent], m.labels[agent])
			return
		}
	}
}

// coordinates returns the two attributes of the nodes that have both.
func (m *markup) coordinates(first, second int) (found [][2]float64) {
	for _, a := range m.nodes {
		if math.Abs(a[first]) <= maxCoordinate && math.Abs(a[second]) <= maxCoordinate {
			found = append(found, [2]float64{a[first], a[second]})
		}
	}
	return found
}
