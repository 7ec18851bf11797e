# Clients connect to port 22121.
#
#   nutcracker -c nutcracker.yml -a 127.0.0.1 -o nutcracker.log -p nutcracker.pid
holdfast:
  listen: 127.0.0.1:22121
  redis: true
  hash: fnv1a_64
  distribution: ketama
  # Keys with the same text between braces share a shard.
  hash_tag: "{}"
  # Ejecting a shard would send its keys to the others, which do not have them.
  auto_eject_hosts: false
  timeout: 5000
  # The names place the keys, so a shard can move to another address.
  servers:
    - 127.0.0.1:7001:1 shard1
    - 127.0.0.1:7002:1 shard2
    - 127.0.0.1:7003:1 shard3
