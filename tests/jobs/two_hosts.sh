# two_hosts.sh COMMAND...   Runs one rank on each of two hosts, and prints the bytes between them.
#
# Run it under `unshare --net --mount --uts`. The hosts are network namespaces joined by one
# virtual cable, and each has its own /dev/shm and its own working folder.
set -eu
if [[ $1 == second ]]; then # mpirun calls this script in place of ssh
    shift
    exec ip netns exec second unshare --mount --uts --ipc bash -c \
        "hostname second && mount -t tmpfs none /dev/shm && mount -t tmpfs none \"\$0\" && $*" "$PWD"
fi

mount -t tmpfs none /run
printf '127.0.0.1 localhost\n10.99.0.1 first\n10.99.0.2 second\n' >/run/hosts
mount --bind /run/hosts /etc/hosts
hostname first
ip netns add second
ip link add cable type veth peer name cable netns second
ip address add 10.99.0.1/24 dev cable
ip -n second address add 10.99.0.2/24 dev cable
for device in lo cable; do
    ip link set "$device" up
    ip -n second link set "$device" up
done

cp "$0" /run/agent.sh
mpirun -n 2 --host first,second --mca plm_rsh_agent "bash /run/agent.sh" --mca btl tcp,self "$@"
awk '/cable:/ { print $2 + $10 }' /proc/net/dev
