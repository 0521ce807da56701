# All that the tests add to docker-compose.yml: the name of a node that is not
# there is not passed on to the machine's own DNS servers.
services:
  node1: {dns: 127.0.0.1}
  node2: {dns: 127.0.0.1}
  node3: {dns: 127.0.0.1}
