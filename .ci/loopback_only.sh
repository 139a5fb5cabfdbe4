#!/usr/bin/env bash
# Run a command in a new network namespace that has only loopback. Fails where one cannot be made.
set -euo pipefail
as_root=()
((EUID == 0)) || as_root=(--map-root-user)
# What `ip link set lo up` does, without needing iproute2.
raise_loopback='
import fcntl, os, socket, struct, sys
SIOCSIFFLAGS, IFF_UP = 0x8914, 1
fcntl.ioctl(socket.socket(), SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))
os.execvp(sys.argv[1], sys.argv[1:])
'
exec unshare "${as_root[@]}" --net python3 -c "$raise_loopback" "$@"
