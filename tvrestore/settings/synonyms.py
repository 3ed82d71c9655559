"""Other programs' names for these options, used to suggest the right one."""

import re

_MEANINGS = {
    "radius size blur": "--sigma for a soft blur, or --psf disk:RADIUS for defocus",
    "width std stddev sd gauss": "--sigma",
    "fwhm": "--sigma, which is the FWHM over 2.355",
    "kernel": "--psf",
    "defocus disk": "--psf disk:RADIUS",
    "motion angle length": "--psf motion:LENGTH,DEGREES",
    "blind auto": "--psf auto",
    "na wavelength": "--psf widefield:NA,NM",
    "iterations iteration iter iters niter n_iter num_iter max_iterations": "--max-iter",
    "strength amount denoise smoothing": "--smooth",
    "lambda lam weight alpha reg regularization regularisation": "--smooth, or --mu with --model",
    "tolerance eps epsilon": "--tol",
    "method algorithm": "--model",
    "gamma": "--tone",
    "padding pad border": "--boundary",
    "truth ground_truth original": "--reference",
}
_FLAG_MEANINGS = {
    "out outfile output_file save": "-o",
    "output_dir output_folder outdir folder dir": "--out-dir",
    "threads workers cores processes": "--jobs",
    "memory": "--max-memory",
    "bits": "--depth",
}


def suggest_flag(name: str) -> str | None:
    """Return the flags that do what an option of this name does elsewhere."""
    return _look_up(name, _MEANINGS | _FLAG_MEANINGS)


def suggest_key(name: str) -> str | None:
    """Return the same for a YAML key or a keyword."""
    suggestion = _look_up(name, _MEANINGS)
    return suggestion and re.sub(r"--([\w-]+)", lambda flag: flag[1].replace("-", "_"), suggestion)


def _look_up(name: str, table: dict[str, str]) -> str | None:
    name = name.lstrip("-").replace("-", "_").lower()
    return next((suggestion for names, suggestion in table.items() if name in names.split()), None)
