package ir

// Transpose takes a vector for each lane, and returns the first n vectors of their transpose. The
// last rows may be left out, and the lanes that would come from them have no meaning.
func (f *Func) Transpose(rows []Source, n int) []Source {
	// Each stage trades one bit of a vector's number for one of the lane's.
	type stage struct {
		bit       int
		low, high Op
	}
	var stages []stage
	inPiece := 16 / f.ElementBytes
	for bit := inPiece / 2; bit > 0; bit /= 2 {
		stages = append(stages, stage{bit, ZipLow, ZipHigh})
	}
	for bit := inPiece; bit < f.Lanes(); bit *= 2 {
		stages = append(stages, stage{bit, EvenPieces, OddPieces})
	}
	rows = append(rows, make([]Source, f.Lanes()-len(rows))...)
	settled := 0
	for _, s := range stages {
		settled |= s.bit
		next := make([]Source, len(rows))
		for low := range rows {
			a, b := rows[low], rows[low|s.bit]
			if low&s.bit != 0 || a == nil || low&settled >= n {
				continue
			}
			if a = f.Load(a); b == nil {
				b = a
			}
			if next[low] = f.Apply(s.low, a, b); (low|s.bit)&settled < n {
				next[low|s.bit] = f.Apply(s.high, a, b)
			}
		}
		rows = next
	}
	return rows[:n]
}
