package snapshot

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/holdfast-kv/holdfast/core/internal/keyspace"
)

// SideLoad reads an RDB stream into databases of its own, while the dataset goes
// on serving. Only Read is for another goroutine than the executor.
type SideLoad struct {
	loader    *Loader
	extras    *Extras
	staging   *keyspace.Staging
	functions [][]byte
}

// NewSideLoad prepares one. Call Discard on it in the end, installed or not.
func (p *Producer) NewSideLoad() *SideLoad {
	s := &SideLoad{loader: p.NewLoader(), extras: &p.Extras, staging: p.engine.Keyspace.Stage()}
	s.loader.KeepExpired, s.loader.db = true, s.staging.DB
	s.loader.addFunction = func(source []byte) error {
		s.functions = append(s.functions, slices.Clone(source))
		return nil
	}
	return s
}

// Read loads src, whose size may be given as 0.
func (s *SideLoad) Read(ctx context.Context, src io.Reader, size int64) error {
	s.loader.Size = size
	return s.loader.Read(ctx, src, s.loader.engine.Post)
}

// Aux returns the facts that the stream gave about itself.
func (s *SideLoad) Aux() map[string]string { return s.loader.Aux }

// Size measures what has been read.
func (s *SideLoad) Size() keyspace.Size { return s.staging.Size() }

// DropsAllFunctions reports whether the dataset has function libraries and the stream had none.
func (s *SideLoad) DropsAllFunctions() bool {
	return len(s.functions) == 0 && s.extras.Functions != nil && len(s.extras.Functions()) > 0
}

// Install makes what has been read the dataset, or on an error changes nothing.
func (s *SideLoad) Install() error {
	if err := s.installFunctions(); err != nil {
		return fmt.Errorf("function library: %w", err)
	}
	s.staging.Swap()
	s.Discard()
	s.loader.engine.DatasetReplaced()
	return nil
}

func (s *SideLoad) installFunctions() (err error) {
	if s.extras.SetAsideFunctions == nil {
		if len(s.functions) > 0 {
			return errors.New("this server cannot hold any")
		}
		return nil
	}
	finish := s.extras.SetAsideFunctions()
	for i := 0; i < len(s.functions) && err == nil; i++ {
		err = s.extras.LoadFunction(s.functions[i])
	}
	finish(err != nil)
	return err
}

// Discard frees the dataset that is not in use, once Read has returned.
func (s *SideLoad) Discard() { s.staging.Discard() }
