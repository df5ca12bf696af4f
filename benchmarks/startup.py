"""How long the command takes to start: after installing, with a new model, and with everything compiled."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from common import hardware, report, timed

SWEEP = 'model = "{}"\n[axes]\ntau = {{ start = 0, stop = 3, num = 20 }}\nR0 = [0.5, 2, 3]\n'


def main() -> None:
    print(hardware())
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"DDESWEEP_CACHE": f"{folder}/cache"}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)

        def seconds(*arguments: str, repeats: int = 1) -> float:
            call = [sys.executable, "-m", "ddesweep", *arguments]
            return timed(
                lambda: subprocess.run(call, cwd=folder, env=environment, capture_output=True, check=True), repeats
            )[0]

        for model in ("screening", "treatment"):
            Path(folder, f"{model}_small.toml").write_text(SWEEP.format(model))
        print(f"--help: {seconds('--help', repeats=5):.2f} s (target 0.5)")
        first, second = (seconds("run", "treatment_map", "--overwrite") for _ in range(2))
        detail = f"{first:.1f} s and {second:.1f} s"
        report("The first run of treatment_map after installing, over the second", first / second, "at most 10", detail)
        print(f"A small sweep of a new model: {seconds('run', 'screening_small.toml'):.1f} s (target 15)")
        again = seconds("run", "treatment_small.toml", "--overwrite", repeats=5)
        print(f"A small sweep of a compiled model: {again:.1f} s (target 3)")
        print(f"The first simulate after installing: {seconds('simulate', 'screening', '--t-end', '1'):.0f} s")


if __name__ == "__main__":
    main()
