"""The one loop that runs a model for a study."""

from typing import Any

from tqdm import tqdm

from hdmr_plugin.runs.models import as_model
from hdmr_plugin.runs.study import ResultT, Study

_QUIET_SECONDS = 2.0


def drive(study: Study[ResultT], model: Any, *, executor: Any = None, store: Any = None) -> ResultT:
    """Run `model` wherever `study` asks, with a progress bar for long work on a terminal."""
    model = as_model(model, study._inputs)
    study._output_names = model.output_names
    with tqdm(desc="model", unit=" runs", delay=_QUIET_SECONDS, disable=None, leave=False) as bar:
        while not study.done:
            batch = study.ask()
            try:
                values = model(batch.points)
            except Exception as error:
                raise study._failure(f"raised {error!r}", batch.points) from error
            study.tell(batch, values)
            bar.update(len(batch.points))
    return study.result()
