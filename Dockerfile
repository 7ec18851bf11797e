# Untested: no test builds or runs this image. See docs/install.md.
FROM golang:1.26-bookworm AS build
ARG VERSION=devel
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -buildvcs=false -o /holdfast \
    -ldflags "-s -w -X github.com/holdfast-kv/holdfast/core/internal/version.release=$VERSION" ./cmd/holdfast

FROM debian:12-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates tzdata \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --system --uid 999 --user-group --home-dir /data holdfast \
    && install -d -o holdfast -g holdfast /data \
    && for name in redis-server redis-check-aof redis-check-rdb; do ln -s holdfast /usr/local/bin/$name; done
COPY --from=build /holdfast /usr/local/bin/holdfast
USER holdfast
WORKDIR /data
VOLUME /data
EXPOSE 6379
CMD ["holdfast", "--appendonly", "yes"]
