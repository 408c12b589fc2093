#!/bin/sh
# Tune a filter with ngspice. The netlist, in the folder ngspice, has two placeholders and is
# otherwise as ngspice takes it. Its .meas lines print "ripple = ..." and "stopband = ...".
set -eu

asktell init filter.db \
    --variable "inductance 100..5000 uH step 0.1 log" --variable "capacitance 50..2000 nF step 0.1 log" \
    --constraint "ripple <= 1 dB" --objective-label stopband --objective-unit dB --tolerance 0.05
asktell run filter.db --workers 2 --template "$(dirname "$0")/ngspice" -- ngspice -b filter.cir
