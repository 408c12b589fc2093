# Run a study with make as its scheduler, in rounds of four trials:
#
#   make -j 4
#
# After a crash or Ctrl-C, the same command carries on. Nothing here is particular to this study.

STUDY = study.toml
ROUND = 4

.PHONY: study results
.SECONDARY:

# ask ends with 3 when the campaign is finished.
study: results
	@while true; do \
	    asktell ask $(STUDY) --fill $(ROUND) --folders runs; \
	    case $$? in 0) $(MAKE) --no-print-directory results || exit ;; 3) break ;; *) exit 1 ;; esac; \
	done
	@asktell recommend $(STUDY)

results: $(addsuffix /told,$(wildcard runs/trial-*))

# A simulator that crashes has given its answer. One that cannot start, or is told to stop, has not.
runs/%/ran:
	@runs/$*/asktell-run.sh; case $$? in 126 | 127 | 129 | 130 | 143) exit 1 ;; esac
	@touch $@

runs/%/told: runs/%/ran
	@asktell tell $(STUDY) --from runs/$*
	@touch $@
