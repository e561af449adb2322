package mmapstate

import (
	"unsafe"

	"github.com/sgpd/sgpd/internal/offheap"
)

// An Array is a mapped file seen as elements of a type without pointers. They
// are stored as they are in memory, so the file suits one kind of processor.
type Array[T any] struct{ file *File }

// ArrayOf returns a state's named file as an array, which is empty until it is resized.
func ArrayOf[T any](s *State, name string) Array[T] { return Array[T]{s.File(name)} }

// Values returns the elements. The slice is valid until Resize, or until the state is closed.
func (a Array[T]) Values() []T { return offheap.Cast[T](a.file.Bytes()) }

// Resize changes the length, and returns Values even if it fails. New elements are zero.
func (a Array[T]) Resize(n int) ([]T, error) {
	err := a.file.Resize(int64(n) * int64(unsafe.Sizeof(*new(T))))
	return a.Values(), err
}

// ResizeFunc is Resize with initial(i) in each new element i.
func (a Array[T]) ResizeFunc(n int, initial func(i int) T) ([]T, error) {
	had := len(a.Values())
	values, err := a.Resize(n)
	for i := had; i < len(values); i++ {
		values[i] = initial(i)
	}
	return values, err
}
