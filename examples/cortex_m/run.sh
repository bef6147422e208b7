#!/bin/sh
# Builds an export's self-test for a Cortex-M4F, and runs it in QEMU: run.sh DIR [FLAGS...]
set -eu
here=$(dirname "$0")
library=$1
shift
image=$(mktemp)
trap 'rm -f "$image"' EXIT
arm-none-eabi-gcc -O2 -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 "$@" \
    "$library"/*.c "$library/selftest/main.c" "$here/startup.c" -T "$here/mps2.ld" \
    -nostartfiles --specs=nano.specs --specs=rdimon.specs -lm -o "$image"
qemu-system-arm -M mps2-an386 -display none -serial none -monitor none -nic none -semihosting \
    -kernel "$image"
