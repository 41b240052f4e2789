#!/usr/bin/env bash
# Run the Kaldi step on a one-node Slurm of its own, and compare the features with those of a local run.
# Needs mdfront on the PATH, and Debian's slurm-wlm and iproute2.
set -euo pipefail

if [ $# -ne 1 ] || [ ! -x "$1/parallel/slurm.pl" ]; then
  echo "Usage: $0 KALDI/egs/wsj/s5/utils" >&2
  exit 1
fi
# In these namespaces the daemons see only a loopback interface, and end when this script does.
if [ -z "${MDFRONT_IN_NAMESPACE:-}" ]; then
  as_root=(--map-root-user)
  [ "$(id -u)" -ne 0 ] || as_root=()
  MDFRONT_IN_NAMESPACE=1 exec unshare "${as_root[@]}" --net --uts --pid --fork --kill-child --mount-proc "$0" "$@"
fi
export PATH=$PATH:/usr/sbin
utils=$(realpath "$1") demo=$(realpath "$(dirname "$0")/../../egs/demo/noisy.wav") work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work" && chmod 755 . && mkdir state spool data
ip link set lo up
ip address add 192.0.2.1/32 dev lo # getaddrinfo gives no address at all while there are only loopback ones.
hostname localhost

export SLURM_CONF=$work/slurm.conf
cat >slurm.conf <<CONF
ClusterName=mdfront
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2
PartitionName=shared Nodes=localhost Default=YES State=UP
CONF
mungekey --create --keyfile "$work/munge.key"
munged --force --key-file "$work/munge.key" --socket "$work/munge.socket" --pid-file "$work/munged.pid" \
  --log-file "$work/munged.log" --seed-file "$work/munged.seed"
slurmctld -D >slurmctld.log 2>&1 &
slurmd -D >slurmd.log 2>&1 &
for try in $(seq 30); do
  [ "$(timeout 5 sinfo --noheader --format %t 2>/dev/null)" != idle ] || break
  [ "$try" -lt 30 ] || { tail slurmctld.log slurmd.log && exit 1; }
  sleep 1
done

echo "export PATH=$(printf %q "$utils/parallel"):\$PATH" >path.sh
echo "noisy $demo" >data/wav.scp
for n in 0 1 2 3 4 5; do echo "part$n noisy 0.$n 3.$n"; done >data/segments
enhance_feats.sh --nj 3 --cmd slurm.pl data on_slurm
enhance_feats.sh --nj 1 data here
[ "$(grep -l SLURM_JOB_ID on_slurm/log/*.log | wc -l)" -eq 3 ]
archives() { cut -d ' ' -f 2 "$1/feats.scp" | cut -d : -f 1 | uniq | xargs cat; }
cmp <(archives on_slurm) <(archives here)
echo "Slurm's three jobs wrote the same $(archives here | wc -c) bytes as a local run."
