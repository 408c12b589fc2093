#!/bin/sh
# Calibrate six parameters of a transistor's model in ngspice to three experiments, starting from
# textbook values for a small NPN transistor.
#
# The data are made up. They are ngspice's own curves for IS = 1.4e-14 A, BF = 255, ISE = 4e-14 A,
# NE = 1.48, VAF = 74 V and RE = 0.35 ohm. ic and ib have 2% of noise, and one reading of ib is three
# times too large. The output characteristic has 5e-6 A of noise, which we pretend not to know.
set -eu
here="$(dirname "$0")/transistor"

asktell init transistor.db --scope local \
    --variable "IS 1e-16..1e-12 A log" --start IS=1e-14 \
    --variable "BF 50..600" --start BF=200 \
    --variable "ISE 1e-16..1e-11 A log" --start ISE=1e-14 \
    --variable "NE 1.1..2.2 prior 1.5+/-0.2" --start NE=1.5 \
    --variable "VAF 20..300 V log" --start VAF=100 \
    --variable "RE 0.05..5 ohm log" --start RE=0.5 \
    --match ic="$here/ic.csv" --sd ic=2% \
    --match ib="$here/ib.csv" --sd ib=2% --robust ib \
    --match output="$here/output.csv" --sd output=estimate
asktell run transistor.db --template "$here/case" \
    --curve ic=ic.txt --curve ib=ib.txt --curve output=output.txt -- ngspice -b bench.cir
asktell fit transistor.db
