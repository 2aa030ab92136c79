// Package parallel runs code that may be the user's own on several threads, and
// turns its panics into errors.
package parallel

import (
	"cmp"
	"context"
	"fmt"
	"runtime/debug"
	"sync"
	"sync/atomic"
)

// A PanicError is a panic in a solver or a problem, which may be the user's own.
type PanicError struct {
	value any
	stack []byte
}

func (e *PanicError) Error() string { return fmt.Sprintf("panic: %v\n\n%s", e.value, e.stack) }

// Guarded returns the error of f, or its panic as an error.
func Guarded(f func() error) (err error) {
	defer func() {
		if value := recover(); value != nil {
			err = &PanicError{value, debug.Stack()}
		}
	}()
	return f()
}

// For calls f(0) to f(n-1) on several threads until one fails, and returns
// the error that a plain loop would have met.
func For(ctx context.Context, threads, n int, f func(i int) error) error {
	var (
		next    atomic.Int64
		workers sync.WaitGroup
		errs    = make([]error, n)
	)
	for range min(threads, n) {
		workers.Go(func() {
			for i := int(next.Add(1) - 1); i < n && ctx.Err() == nil; i = int(next.Add(1) - 1) {
				if errs[i] = Guarded(func() error { return f(i) }); errs[i] != nil {
					next.Store(int64(n))
				}
			}
		})
	}
	workers.Wait()
	return cmp.Or(ctx.Err(), cmp.Or(errs...))
}

// Abandonable returns when f does or when ctx ends. It is for work that cannot
// be interrupted, and does no harm if it runs on, such as finding an optimum.
func Abandonable(ctx context.Context, f func() error) error {
	done := make(chan error, 1)
	go func() { done <- Guarded(f) }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}
