# shellcheck shell=bash disable=SC2154
# A cluster of two hosts, alpha and beta, within this machine. It needs $scratch, and private mounts.
# Each host has its own network namespace, name and shared memory, and they share the disk.

hosts=(alpha beta)
export SLURM_CONF=$scratch/slurm.conf

# Serves in place of ssh: `on HOST COMMAND...`.
cat >"$scratch/on" <<SHELL
#!/bin/sh
while [ "\${1#-}" != "\$1" ]; do shift; done
holder=\$(cat "$scratch/\$1.pid")
shift
exec nsenter --target "\$holder" --net --uts --ipc --mount --wdns="\$PWD" bash -c "\$*"
SHELL
chmod +x "$scratch/on"
on() { "$scratch/on" "$1" "$(printf '%q ' "${@:2}")"; }

start_hosts() {
    printf '127.0.0.1 localhost\n10.77.0.1 alpha\n10.77.0.2 beta\n' >"$scratch/hosts"
    local host number=0
    mkdir -p /run/netns && mount -t tmpfs tmpfs /run/netns
    for host in "${hosts[@]}"; do
        ip netns add "$host"
    done
    ip link add cable netns alpha type veth peer cable netns beta
    for host in "${hosts[@]}"; do
        ip netns exec "$host" unshare --uts --ipc bash -ec "
            hostname $host
            mount -t tmpfs tmpfs /dev/shm
            mount --bind $scratch/hosts /etc/hosts
            ip address add 10.77.0.$((++number))/24 dev cable
            ip link set lo up
            ip link set cable up
            sleep infinity &
            echo \$! >$scratch/$host.pid" </dev/null >/dev/null
    done
}

bytes_between_hosts() { on beta cat /sys/class/net/cable/statistics/rx_bytes; }

start_slurm() {
    install -d -m 755 "$scratch"/{munge,slurm/{alpha,beta}}
    mungekey --create --keyfile "$scratch/munge/key"
    on alpha munged --force --key-file "$scratch/munge/key" --socket "$scratch/munge/socket" \
        --pid-file "$scratch/munge/pid" --log-file "$scratch/munge/log" --seed-file "$scratch/munge/seed"
    cat >"$SLURM_CONF" <<CONF
ClusterName=trial
SlurmctldHost=alpha
SlurmUser=root
AuthInfo=socket=$scratch/munge/socket
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=2000
SlurmdParameters=config_overrides
StateSaveLocation=$scratch/slurm
TmpFS=$scratch/slurm/%n
SlurmctldPidFile=$scratch/slurm/controller.pid
SlurmctldLogFile=$scratch/slurm/controller.log
SlurmdSpoolDir=$scratch/slurm/%n
SlurmdPidFile=$scratch/slurm/%n.pid
SlurmdLogFile=$scratch/slurm/%n.log
NodeName=alpha,beta CPUs=4 RealMemory=8192
PartitionName=all Nodes=ALL Default=YES State=UP
CONF
    echo CgroupPlugin=cgroup/v1 >"$scratch/cgroup.conf" # It is not used, but v2 would want systemd.
    on alpha slurmctld
    on alpha slurmd
    on beta slurmd
    on alpha timeout 60 srun --nodes 2 true
}
