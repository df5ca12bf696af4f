"""`ddesweep list` and `ddesweep new`."""

import json
import re
import tomllib
from pathlib import Path

from .._errors import InputError, suggestion
from .._files import check_output
from .._model import catalogue


def listing() -> str:
    sections = []
    for kind in catalogue.KINDS:
        files = catalogue.bundled(kind).items()
        rows = [f"  {name:<26}{tomllib.loads(path.read_text('utf-8')).get('description', '')}" for name, path in files]
        sections.append("\n".join([f"{kind}s:", *rows]))
    return "\n\n".join(sections)


def write_new(name: str, bundled: str) -> tuple[Path, Path]:
    models = catalogue.bundled("model")
    if bundled not in models:
        raise InputError(f"--from: '{bundled}' is not a bundled model; {suggestion(bundled, models)}")
    stem = name.removesuffix(".toml")
    if not stem or stem.endswith(("/", "\\")):
        raise InputError(f"'{name}' cannot name a file")
    model, sweep = Path(f"{stem}.toml"), Path(f"{stem}_sweep.toml")
    for path in (model, sweep):
        if path.exists():
            raise InputError(f"{path}: exists already; choose another name")
        check_output(path, overwrite=False)
    for source, target, key, value in (
        (models[bundled], model, "name", model.stem),
        (catalogue.bundled("sweep")[f"{bundled}_map"], sweep, "model", model.name),
    ):
        line = f"{key} = {json.dumps(value, ensure_ascii=False)}"
        target.write_text(
            re.sub(rf"(?m)^{key} = .*$", line.replace("\\", r"\\"), source.read_text("utf-8"), count=1), "utf-8"
        )
    return model, sweep
