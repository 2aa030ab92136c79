package dataset

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"strconv"

	"github.com/batchsolve/batchsolve/internal/input/npy"
	"github.com/batchsolve/batchsolve/internal/input/table"
	"github.com/batchsolve/batchsolve/internal/spec/schema"
)

// This file reads arrays of more than two axes: images, or each agent's samples.

// isIDX reports whether data starts like the files of MNIST, which hold unsigned bytes along up to four axes.
func isIDX(data []byte) bool {
	return len(data) >= 8 && bytes.HasPrefix(data, []byte{0, 0, 8}) && 1 <= data[3] && data[3] <= 4
}

// parseIDX returns the bytes of a vector as they are, and those of images as shares of 255.
func parseIDX(data []byte) (a npy.Array, err error) {
	axes := int(data[3])
	header, size := 4+4*axes, 1.0
	for k := 0; k < axes && header <= len(data); k++ {
		a.Shape = append(a.Shape, int(binary.BigEndian.Uint32(data[4+4*k:])))
		size *= float64(a.Shape[k])
	}
	if size != float64(len(data)-header) || size == 0 {
		return a, fmt.Errorf("its IDX header announces the shape %v, and %d bytes follow; the file is empty, cut short or damaged", a.Shape, max(len(data)-header, 0))
	}
	if err := CheckSize(a.Shape[0], int(size)/a.Shape[0]); err != nil {
		return a, err
	}
	a.Data = make([]float64, int(size))
	for k, b := range data[header:] {
		if a.Data[k] = float64(b); axes > 1 {
			a.Data[k] /= 255
		}
	}
	return a, nil
}

// decodeArray reads f if it is an IDX file or a NumPy array. The reader of tables reports a damaged archive.
func (f *file) decodeArray() (err error) {
	data := f.data
	if f.archive != nil {
		data, _ = f.archive.Only()
	}
	switch {
	case isIDX(data):
		if f.array, err = parseIDX(data); len(f.array.Shape) > 1 {
			f.notes = append(f.notes, f.Name+": the pixels are divided by 255")
		}
		f.images = true
	case npy.Is(data):
		f.array, err = npy.Parse(data)
	default:
		return nil
	}
	if f.data, f.archive, f.decoded = nil, nil, true; err != nil {
		return fmt.Errorf("%s: %w", f.Name, err)
	}
	return nil
}

// unstack makes a matrix of an array with more axes. It has the axes [agent, sample, feature],
// unless there is one target for each entry of the first: then those are images.
// It returns the number of samples for each agent, or 0.
func (f files) unstack() (perAgent int, err error) {
	a := &f.samples.array
	if len(a.Shape) < 3 || len(a.Data) == 0 {
		return 0, nil
	}
	var targets []int
	if f.targets != nil {
		targets = f.targets.array.Shape
	}
	stackedTargets := len(targets) > 1 && targets[0] == a.Shape[0] && targets[1] == a.Shape[1]
	switch {
	case f.samples.images || f.targets != nil && !stackedTargets:
		if f.targets == nil {
			return 0, schema.Errorf(f.targetKey, "is needed, as %s holds only images; name the file of their labels", f.samples.Name)
		}
		a.Shape = []int{a.Shape[0], len(a.Data) / a.Shape[0]}
		return 0, nil
	case stackedTargets:
		f.targets.array.Shape = []int{targets[0] * targets[1], len(f.targets.array.Data) / (targets[0] * targets[1])}
	case len(a.Shape) > 3:
		return 0, schema.Errorf(f.key, "%s has the shape %v; save it as [agent, sample, column], or name its targets with %s", f.samples.Name, a.Shape, f.targetKey)
	}
	perAgent = a.Shape[1]
	a.Shape = []int{a.Shape[0] * perAgent, len(a.Data) / (a.Shape[0] * perAgent)}
	return perAgent, nil
}

// assignAgents gives each row of an array that was stacked by agent the number of its own.
func (s *source) assignAgents(perAgent int) {
	s.holders = s.read / perAgent
	for _, line := range s.lines {
		s.agents = append(s.agents, strconv.Itoa((line-1)/perAgent))
	}
}

func (f *file) table() (t *table.Table, err error) {
	data, array := f.data, f.array
	f.data, f.array = nil, npy.Array{} // so that they can be freed
	if !f.decoded {
		return table.Parse(f.Name, data)
	}
	if t, err = table.OfArray(array); err != nil {
		return nil, fmt.Errorf("%s: %w", f.Name, err)
	}
	t.Name, t.Notes = f.Name, f.notes
	return t, nil
}
