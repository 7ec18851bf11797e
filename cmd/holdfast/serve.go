package main

import "errors"

// serve runs the server with the arguments of redis-server.
func serve(args []string) error {
	return runProcess(args, func(*process) error {
		return errors.New("the server is not built yet")
	})
}
