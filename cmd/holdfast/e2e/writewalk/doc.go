// Package writewalk checks two promises for every write command in the command
// table: replaying what it logged gives the same data, and a snapshot that began
// before it holds nothing of it. A write command without a case fails the test.
//
// Each command family has one file, such as sets_test.go, which registers its cases.
package writewalk
