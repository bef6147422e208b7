#!/bin/sh
# Records vectors in DIR, and checks the Verilog against them: run.sh DIR [PARTICLES [STEPS]]
set -eu
here=$(cd "$(dirname "$0")" && pwd)
particles=${2:-256}
steps=${3:-100}
cpf vectors growth "$1" --filter bootstrap --dtype float32 --particles "$particles" --steps "$steps"
cd "$1"
iverilog -g2005 -Ptestbench.N="$particles" -Ptestbench.STEPS="$steps" -o simulation "$here"/*.v
vvp simulation || true # cpf compare tells more
cpf compare . verilog.log
