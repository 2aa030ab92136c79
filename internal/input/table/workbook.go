package table

import (
	"archive/zip"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"
)

const (
	zipMagic = "PK\x03\x04"
	oleMagic = "\xd0\xcf\x11\xe0" // xls, and encrypted workbooks

	// maxWorkbook is the most bytes that a workbook may unpack to.
	maxWorkbook = 256 << 20
	// maxSheetCells is for all sheets together, and counts the empty cells between others too.
	maxSheetCells = 1 << 24

	unsavedNote = "some formulas have no saved result and count as missing; to compute them, open and save the workbook in a spreadsheet program"
)

// parseWorkbook returns the visible sheet with the most cells.
func parseWorkbook(data []byte) (*Table, error) {
	found, err := checkArchive(data)
	if err != nil {
		return nil, err
	}
	book, err := excelize.OpenReader(bytes.NewReader(data),
		excelize.Options{RawCellValue: true, UnzipSizeLimit: maxWorkbook, UnzipXMLSizeLimit: maxWorkbook})
	if err != nil {
		return nil, errDamaged(err)
	}
	defer func() { _ = book.Close() }()
	best, bestName, filled, room := newGrid(), "", 0, maxSheetCells
	for _, name := range book.GetSheetList() {
		if visible, _ := book.GetSheetVisible(name); !visible {
			continue
		}
		g, err := readSheet(book, name, &room)
		if err != nil {
			return nil, fmt.Errorf("sheet %q: %w", name, err)
		}
		if len(g.records) > 0 {
			filled++
		}
		if len(g.ends) > len(best.ends) {
			best, bestName = g, name
		}
	}
	t := best.table()
	if err := t.arrange(); err != nil {
		return nil, err
	}
	if filled > 1 {
		t.Notes = append(t.Notes, fmt.Sprintf("read %q, the largest of %d sheets; to use another, save it as a file of its own", bestName, filled))
	}
	if t.unsavedFormulas = found.unsaved; found.unsaved {
		t.Notes = append(t.Notes, unsavedNote)
	}
	if hidden := hiddenParts(book, bestName, best, found.hiddenColumns); hidden != "" {
		t.Notes = append(t.Notes, "what the sheet hides was read too: "+hidden+"; to leave that out, delete it")
	}
	t.mark = '.' // that of cells stored as numbers, whatever the locale
	return t, nil
}

// hiddenParts counts the rows and columns with content that are hidden or filtered out.
// Asking for a column loads the whole sheet, so anyColumns says whether that can find one.
func hiddenParts(book *excelize.File, sheet string, g *grid, anyColumns bool) string {
	var parts, columns []string
	if len(g.hiddenLines) > 0 {
		parts = append(parts, fmt.Sprintf("%d row(s), from row %d on", len(g.hiddenLines), g.hiddenLines[0]))
	}
	t := g.table()
	for column := 0; anyColumns && column < int(g.records[0].count); column++ {
		name, _ := excelize.ColumnNumberToName(column + 1)
		if visible, err := book.GetColVisible(sheet, name); err == nil && !visible &&
			slices.ContainsFunc(t.records, func(r record) bool { return t.cell(r, column) != "" }) {
			columns = append(columns, name)
		}
	}
	if columns != nil {
		parts = append(parts, fmt.Sprintf("column(s) %.100s", strings.Join(columns, ", ")))
	}
	return strings.Join(parts, ", and ")
}

// findings are what the XML of the sheets shows.
type findings struct {
	// unsaved is set if a formula lacks its result, as when a script wrote it.
	unsaved       bool
	hiddenColumns bool
}

func errDamaged(cause error) error {
	return fmt.Errorf("the workbook is truncated or damaged (%w); save it again, as xlsx or CSV", cause)
}

// checkArchive refuses what is no xlsx workbook or too large, and sheets that
// are malformed, of which excelize would return a part without complaint.
func checkArchive(data []byte) (found findings, err error) {
	if bytes.HasPrefix(data, []byte(oleMagic)) {
		return found, errors.New("is an xls workbook or has a password; save it as xlsx or CSV, without a password")
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return found, errDamaged(err)
	}
	if !slices.ContainsFunc(archive.File, func(f *zip.File) bool { return strings.HasSuffix(f.Name, "workbook.xml") }) {
		return found, errors.New("is a zip archive but no xlsx workbook; unpack it, or save the table as xlsx, CSV or one .npy array")
	}
	left := uint64(maxWorkbook)
	for _, f := range archive.File {
		if f.UncompressedSize64 > left {
			return found, fmt.Errorf("unpacks to more than the limit of %d MiB; save it as CSV", maxWorkbook>>20)
		}
		left -= f.UncompressedSize64
	}
	for _, f := range archive.File {
		if strings.Contains(f.Name, "worksheets/") && strings.HasSuffix(f.Name, ".xml") {
			if err := found.checkXML(f); err != nil {
				return found, errDamaged(err)
			}
		}
	}
	return found, nil
}

func (found *findings) checkXML(f *zip.File) error {
	r, err := f.Open()
	if err != nil {
		return err
	}
	defer func() { _ = r.Close() }()
	const maxDepth = 64
	var element string
	var isText, awaited bool // awaited: the cell has a formula and no value so far
	for decoder, depth := xml.NewDecoder(r), 0; depth <= maxDepth; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		switch token := token.(type) {
		case xml.StartElement:
			depth, element = depth+1, token.Name.Local
			if element == "c" { // A formula of the type str may give the empty text.
				isText = slices.Contains(token.Attr, xml.Attr{Name: xml.Name{Local: "t"}, Value: "str"})
			}
			if element == "col" && slices.ContainsFunc(token.Attr, func(a xml.Attr) bool { return a.Name.Local == "hidden" && (a.Value == "1" || a.Value == "true") }) {
				found.hiddenColumns = true
			}
			awaited = awaited || element == "f" && !isText
		case xml.CharData:
			awaited = awaited && element != "v"
		case xml.EndElement:
			depth, element = depth-1, ""
			if token.Name.Local == "c" {
				found.unsaved, awaited = found.unsaved || awaited, false
			}
		}
	}
	return fmt.Errorf("elements are nested more than %d deep", maxDepth)
}

// readSheet takes the cells that it spans from room.
func readSheet(book *excelize.File, name string, room *int) (*grid, error) {
	rows, err := book.Rows(name)
	if err != nil {
		return nil, errDamaged(err)
	}
	defer func() { _ = rows.Close() }()
	var all [][]string
	var lines []int
	g, width := newGrid(), 0
	for line := 1; rows.Next(); line++ {
		hidden := rows.GetRowOpts().Hidden
		cells, err := rows.Columns()
		if err != nil {
			return nil, errDamaged(err)
		}
		if len(cells) > 0 {
			all, lines, width = append(all, cells), append(lines, line), max(width, len(cells))
			if hidden {
				g.hiddenLines = append(g.hiddenLines, line)
			}
		}
		if len(all)*width > *room {
			return nil, fmt.Errorf("the workbook spans more than the limit of %d cells; save it as CSV", maxSheetCells)
		}
	}
	if err := rows.Error(); err != nil {
		return nil, errDamaged(err)
	}
	*room -= len(all) * width
	for i, cells := range all {
		for _, cell := range append(cells, make([]string, width-len(cells))...) {
			if err := g.add(cell); err != nil {
				return nil, err
			}
		}
		g.endRecord(lines[i], false)
	}
	return g, nil
}
