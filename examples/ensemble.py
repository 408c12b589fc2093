"""The reactor under libEnsemble, through gest-api. Needs: pip install ".[gest]" libensemble"""

from math import nan

from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs
from reactor import measure, report

from asktell.gest import ALTGenerator

vocs = VOCS(
    variables={"jacket": [300, 380]},
    constraints={"peak": ["LESS_THAN", 360], "conversion": ["GREATER_THAN", 0.9]},
    objectives={"yield": "MAXIMIZE"},
)


def simulator(point):
    return dict.fromkeys(vocs.output_names, nan) | measure(point["jacket"])


if __name__ == "__main__":
    # libEnsemble stops on its own count, so the generator must not run out before that.
    generator = ALTGenerator(vocs, storage="ensemble.db", step=0.1, keep_going=True)
    Ensemble(
        sim_specs=SimSpecs(simulator=simulator, vocs=vocs),
        gen_specs=GenSpecs(generator=generator, vocs=vocs, batch_size=4),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
        exit_criteria=ExitCriteria(sim_max=60),
        libE_specs=LibeSpecs(nworkers=4, comms="local", final_gen_send=True),
    ).run()
    report(generator.optimizer)
