package schema

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// setScalar reads text into a string, a boolean or a number.
func setScalar(v reflect.Value, text string) error {
	switch {
	case v.Kind() == reflect.String:
		v.SetString(text)
	case v.Kind() == reflect.Bool:
		i := slices.Index([]string{"false", "true", "no", "yes", "off", "on"}, strings.ToLower(text))
		if i < 0 {
			return fmt.Errorf("%q is neither true nor false", shorten(text))
		}
		v.SetBool(i%2 == 1)
	case v.CanFloat():
		x, err := parseNumber(text)
		v.SetFloat(x)
		return err
	case v.CanInt() || v.CanUint():
		return setWhole(v, text)
	default:
		return errors.New("can be set from Go only")
	}
	return nil
}

// setWhole also takes 1e6. It avoids float64, which cannot hold every seed.
func setWhole(v reflect.Value, text string) error {
	x, err := parseNumber(text)
	if err != nil {
		return err
	}
	whole, ok := new(big.Int).SetString(plainNumber(text), 10)
	if !ok {
		if x != math.Trunc(x) {
			return fmt.Errorf("%s is not a whole number", shorten(text))
		}
		if thousands := strings.IndexByte(text, '.'); thousands > 0 && text[thousands:] == ".000" && x != 0 {
			return fmt.Errorf("%s could mean %g or %g; write it without the point", text, x, 1000*x)
		}
		whole, _ = big.NewFloat(x).Int(nil)
	}
	switch {
	case v.CanInt() && whole.IsInt64() && !v.OverflowInt(whole.Int64()):
		v.SetInt(whole.Int64())
	case v.CanUint() && whole.IsUint64() && !v.OverflowUint(whole.Uint64()):
		v.SetUint(whole.Uint64())
	case v.CanUint() && x < 0:
		return fmt.Errorf("%s is negative; give 0 or more", shorten(text))
	default:
		return fmt.Errorf("%s is too large", shorten(text))
	}
	return nil
}

// plainNumber removes digit separators and the typeset minus sign.
func plainNumber(text string) string {
	return strings.ReplaceAll(strings.ReplaceAll(strings.TrimSpace(text), "_", ""), "−", "-")
}

func parseNumber(text string) (float64, error) {
	x, err := strconv.ParseFloat(plainNumber(text), 64)
	switch {
	case err == nil && !math.IsNaN(x) && !math.IsInf(x, 0):
		return x, nil
	case err == nil || errors.Is(err, strconv.ErrRange):
		return 0, fmt.Errorf("%s is not a finite number", shorten(text))
	case strings.Contains(text, ","):
		return 0, fmt.Errorf("%q is not a number; write decimals with a point, and thousands without commas", shorten(text))
	case strings.HasSuffix(text, "%"):
		return 0, fmt.Errorf("%q is not a number; write a fraction, such as 0.1 for 10%%", shorten(text))
	}
	return 0, fmt.Errorf("%q is not a number", shorten(text))
}

// formatNumber returns the shortest text that reads back as x, with whole numbers in full.
func formatNumber(x float64) string {
	if x == math.Trunc(x) && math.Abs(x) < 1e15 {
		return strconv.FormatFloat(x, 'f', -1, 64)
	}
	return strconv.FormatFloat(x, 'g', -1, 64)
}

// checkScalar holds a value to its range and oneof tags.
func checkScalar(v reflect.Value, tag reflect.StructTag) error {
	switch {
	case v.Kind() == reflect.String:
		if words := oneOf(tag); words != nil && !slices.Contains(words, v.String()) {
			err := fmt.Errorf("%q is not one of %s", shorten(v.String()), strings.Join(words, ", "))
			if near := Nearest(v.String(), words); near != "" {
				return fmt.Errorf("%w; did you mean %q?", err, near)
			}
			return err
		}
	case v.CanInt():
		return checkRange(float64(v.Int()), tag.Get("range"))
	case v.CanUint():
		return checkRange(float64(v.Uint()), tag.Get("range"))
	case v.CanFloat():
		return checkRange(v.Float(), tag.Get("range"))
	}
	return nil
}

func oneOf(tag reflect.StructTag) []string {
	if words := tag.Get("oneof"); words != "" {
		return strings.Split(words, ",")
	}
	return nil
}

// An interval is the content of a range tag.
type interval struct {
	low, high         float64
	lowOpen, highOpen bool
}

func parseInterval(text string) interval {
	if text == "" {
		return interval{low: math.Inf(-1), high: math.Inf(1)}
	}
	last := len(text) - 1
	lowText, highText, _ := strings.Cut(text[1:last], ",")
	low, lowErr := strconv.ParseFloat(strings.TrimSpace(lowText), 64)
	high, highErr := strconv.ParseFloat(strings.TrimSpace(highText), 64)
	if lowErr != nil || highErr != nil {
		panic("schema: malformed range tag " + text)
	}
	return interval{low, high, text[0] == '(', text[last] == ')'}
}

func checkRange(x float64, text string) error {
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return fmt.Errorf("%v is not a finite number", x)
	}
	r := parseInterval(text)
	if x < r.low || x > r.high || x == r.low && r.lowOpen || x == r.high && r.highOpen {
		return fmt.Errorf("%s is outside %s", formatNumber(x), text)
	}
	return nil
}
