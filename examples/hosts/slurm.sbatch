#!/bin/sh
# Runs a scenario as a Slurm job: the coordinator on the first node, and one host on every node.
#
#     sbatch --nodes 3 slurm.sbatch SCENARIO [options of trustsync run]
#
# Submit it from a folder that the nodes share, with trustsync on the PATH. Hosts take their
# nodes' names. Set ADDRESS if the first node's address in Slurm is not the one to listen on.
#SBATCH --job-name=trustsync
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --time=30
set -eu
node=$(scontrol show node "$SLURMD_NODENAME" | sed -n 's/.*NodeAddr=\([^ ]*\).*/\1/p')
where=${ADDRESS:-$node}:$((20000 + SLURM_JOB_ID % 10000))

keys=$(mktemp -d "$PWD/keys-$SLURM_JOB_ID.XXXXXX")
trap 'rm -rf "$keys"' EXIT
trustsync keys "$keys"

# One lost host must not end the others, or --survive could not help.
srun --kill-on-bad-exit=0 --wait=0 trustsync host "$where" --key "$keys" --wait 120 &

trustsync run "$@" --listen "$where" --hosts "$SLURM_JOB_NUM_NODES" --key "$keys" --wait 120
wait
