// Package clients runs real software on top of Holdfast: the client libraries
// go-redis and redis-py, and the job queues BullMQ and RQ through crashes.
//
// The tests skip what is not installed. On Debian, this installs it all:
//
//	apt-get install nodejs npm python3-redis python3-rq
//	npm ci --prefix cmd/holdfast/e2e/clients/testdata/bullmq --ignore-scripts --omit=optional
package clients
