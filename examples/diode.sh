#!/bin/sh
# Fit a diode's three parameters to its current-voltage curve, with ngspice and no wrapper.
# measured.csv is made up: ngspice's own curve for 2.5e-9 A, 1.75 and 0.6 ohm, with 2% of noise.
set -eu
here="$(dirname "$0")/diode"

asktell init diode.db --match current="$here/measured.csv" --variable "saturation 1e-11..1e-7 A log" \
    --variable "ideality 1..2.5" --variable "resistance 0.05..5 ohm log"
asktell run diode.db --template "$here/case" --curve current=out.txt -- ngspice -b diode.cir
