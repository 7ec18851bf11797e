// Package resp reads and writes RESP, the Redis wire protocol, in versions 2
// and 3. It knows nothing of the server.
//
// A request is an array of bulk strings, or one line of words:
//
//	*2\r\n$3\r\nGET\r\n$1\r\nk\r\n
//	GET "k"\r\n
//
// A reply starts with a byte that gives its [Kind], followed by a line, a
// length and that many bytes, or a count and that many replies.
package resp
