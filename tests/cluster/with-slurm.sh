#!/usr/bin/env bash
# Run a command beside a real SLURM of two nodes, both on this machine.
#
# That SLURM has no authentication, so it only ever starts in a new network namespace, which has
# nothing but loopback.
set -euo pipefail

serve() {
    set -euo pipefail
    ip link set lo up
    ip addr add 127.0.0.2/8 dev lo # name look-ups fail while 127.0.0.1 is the only address

    folder=$(mktemp -d)
    daemons=()
    stop() {
        scancel --quiet --user="$(id -un)" || true
        for _ in $(seq 50); do
            [ -n "$(squeue -h)" ] || break
            sleep 0.2
        done
        kill "${daemons[@]}" || true
        wait
        rm -rf "$folder"
    }
    trap stop EXIT

    mkdir "$folder/state" "$folder/node1" "$folder/node2"
    export SLURM_CONF=$folder/slurm.conf
    cat >"$SLURM_CONF" <<CONF
ClusterName=finco
SlurmUser=root
AuthType=auth/none
CredType=cred/none
SlurmctldHost=$(hostname -s)(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation=$folder/state
SlurmctldPidFile=$folder/controller.pid
SlurmdSpoolDir=$folder/%n
SlurmdPidFile=$folder/%n.pid
TmpFS=$folder/%n
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
NodeName=node1 NodeHostname=$(hostname -s) NodeAddr=127.0.0.1 Port=17001 CPUs=2
NodeName=node2 NodeHostname=$(hostname -s) NodeAddr=127.0.0.1 Port=17002 CPUs=2
PartitionName=all Nodes=ALL Default=YES State=UP
CONF
    slurmctld -D >"$folder/controller.log" 2>&1 &
    daemons+=($!)
    for node in node1 node2; do
        slurmd -D -N $node >"$folder/$node.log" 2>&1 &
        daemons+=($!)
    done

    for _ in $(seq 120); do
        if [ "$(sinfo -h -o '%T %D' 2>/dev/null)" = "idle 2" ]; then
            FINCO_TEST_SLURM=1 "$@"
            return
        fi
        sleep 0.5
    done
    echo "SLURM did not start:" >&2
    tail -n 20 "$folder"/*.log >&2
    return 1
}

export -f serve
exec unshare --net bash -c 'serve "$@"' with-slurm "$@"
