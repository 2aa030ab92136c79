package figure

import (
	"bytes"
	"io"
	"math"
	"strconv"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/vgsvg"
)

// svgCanvas makes up for vgsvg, which lacks some settings, and takes most of
// the time of a large figure to print its points.
type svgCanvas struct {
	*vgsvg.Canvas
	// paths has the text of the long paths. The canvas was given a stand-in for each.
	paths [][]byte
}

func (c *svgCanvas) Fill(path vg.Path)   { c.Canvas.Fill(c.standIn(path)) }
func (c *svgCanvas) Stroke(path vg.Path) { c.Canvas.Stroke(c.standIn(path)) }

// A stand-in is a move to (+Inf, its index). No mark can occur in a label, where < and " are escaped.
const (
	pathMark, standInMark  = `<path d="`, "M+Inf,"
	longPath, maxLongPaths = 100, 100_000
)

// standIn prints a long path of straight lines as vgsvg would. It returns other paths as they are.
func (c *svgCanvas) standIn(path vg.Path) vg.Path {
	if len(path) < longPath || len(c.paths) == maxLongPaths { // an index has five digits
		return path
	}
	text := make([]byte, 0, 14*len(path))
	for _, part := range path {
		switch part.Type {
		case vg.CloseComp:
			text = append(text, 'Z')
			continue
		case vg.MoveComp:
			text = append(text, 'M')
		case vg.LineComp:
			text = append(text, 'L')
		default:
			return path
		}
		text = strconv.AppendFloat(text, part.Pos.X.Points(), 'g', 5, 64)
		text = strconv.AppendFloat(append(text, ','), part.Pos.Y.Points(), 'g', 5, 64)
	}
	c.paths = append(c.paths, text)
	return vg.Path{{Type: vg.MoveComp, Pos: point(vg.Length(math.Inf(1)), vg.Length(len(c.paths)-1))}}
}

func (c *svgCanvas) WriteTo(w io.Writer) (int64, error) {
	var draft bytes.Buffer
	if _, err := c.Canvas.WriteTo(&draft); err != nil {
		return 0, err
	}
	// The fallback fonts have the same widths.
	svg := bytes.Replace(draft.Bytes(), []byte("<svg "), []byte(`<svg stroke-linejoin="round" style="font-kerning:none" `), 1)
	svg = bytes.ReplaceAll(svg, []byte(`"font-family:Liberation Sans;`), []byte(`"font-family:Liberation Sans,Arial,Helvetica,sans-serif;`))
	parts := bytes.Split(svg, []byte(pathMark+standInMark))
	pieces := [][]byte{parts[0]}
	for _, part := range parts[1:] {
		end := bytes.IndexByte(part, '"')
		k, err := strconv.Atoi(string(part[:end]))
		if err != nil || k < 0 || k >= len(c.paths) {
			pieces = append(pieces, []byte(pathMark+standInMark), part) // a true path from infinity
			continue
		}
		pieces = append(pieces, []byte(pathMark), c.paths[k], part[end:])
	}
	n, err := w.Write(bytes.Join(pieces, nil))
	return int64(n), err
}
