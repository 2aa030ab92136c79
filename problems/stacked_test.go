package problems

import (
	"bytes"
	"compress/gzip"
	"strings"
	"testing"

	"github.com/batchsolve/batchsolve/internal/input/npy"
)

func arrayFile(t *testing.T, data []float64, shape ...int) string {
	var file bytes.Buffer
	noError(t, npy.Write(&file, shape, data))
	return dataFile(t, file.String())
}

func TestImagesAndStackedArrays(t *testing.T) {
	const images = "\x00\x00\x08\x03\x00\x00\x00\x04\x00\x00\x00\x01\x00\x00\x00\x02" + "\x00\xff\x33\x00\xff\xff\x66\x33"
	var packed bytes.Buffer
	z := gzip.NewWriter(&packed)
	_, err := z.Write([]byte(images))
	noError(t, err)
	noError(t, z.Close())
	pixels, targets := []float64{0, 1, 0.2, 0, 1, 1, 0.4, 0.2}, []float64{7, 3, 3, 9}
	labels, s := dataFile(t, "\x00\x00\x08\x01\x00\x00\x00\x04\x07\x03\x03\x09"), Setting{Network: loneAgents(2)}
	for name, keys := range map[string]Regression{
		"IDX":                {File: dataFile(t, images), TargetFile: labels, Split: "contiguous"},
		"IDX in gzip":        {File: dataFile(t, packed.String()), TargetFile: labels, Split: "contiguous"},
		"images in npy":      {File: arrayFile(t, pixels, 4, 1, 2), TargetFile: arrayFile(t, targets, 4), Split: "contiguous"},
		"stacked":            {File: arrayFile(t, pixels, 2, 2, 2), TargetFile: arrayFile(t, targets, 2, 2)},
		"stacked with label": {File: arrayFile(t, []float64{0, 1, 7, 0.2, 0, 3, 1, 1, 3, 0.4, 0.2, 9}, 2, 2, 3)},
	} {
		d, err := Softmax{Regression: keys}.data(s)
		noError(t, err)
		wantClose(t, name, 0, d.held[1].features, pixels[4:]...)
		wantClose(t, name, 0, joined(d.held).targets, 1, 0, 0, 2)
	}
	for want, keys := range map[string]Regression{
		"cut short":                        {File: dataFile(t, images[:20]), TargetFile: labels},
		"announces the shape []":           {File: dataFile(t, images[:10]), TargetFile: labels},
		"target_file: is needed":           {File: dataFile(t, images)},
		"has 2 targets":                    {File: dataFile(t, images), TargetFile: arrayFile(t, targets[:2], 2)},
		"for the agents 0 to 3, but":       {File: arrayFile(t, pixels, 4, 1, 2)},
		"agent: does not apply":            {File: arrayFile(t, pixels, 2, 2, 2), Agent: "1"},
		"save it as [agent, sample, colum": {File: arrayFile(t, pixels, 2, 1, 2, 2)},
	} {
		if _, err := Build(LeastSquares{keys}, s); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
