"""lightoff export. Only the writer that is needed is loaded, since a policy's takes long."""

from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from bench.cli.views.terminal import show
from bench.data.logs.runs import open_run
from bench.errors import InputError
from bench.files.output import atomic_output, check_output, is_recording
from bench.files.text import first_bytes
from policy.container import SIGNATURE

FRAME_SUFFIXES = (".asc", ".blf", ".log")
RUN_SUFFIXES = (".mf4", ".mdf", ".mat", ".csv", *FRAME_SUFFIXES)


def command(given: SimpleNamespace) -> None:
    source, out, head = given.source, given.out, first_bytes(given.source, 16)
    check_output(out, [source])
    if head.startswith(SIGNATURE):
        from bench.export.policies import export_policy

        result = export_policy(
            source, out, given.max_bytes, given.activity, given.family, given.form
        )
        return show(given.json, {"out": out, **result}, _about_policy(out, result))
    if not is_recording(source):
        raise InputError("not a run or a policy. `lightoff replay --out` makes a log a run", source)
    for_policies = {"--max-bytes": given.max_bytes, "--family": given.family, "--form": given.form}
    for_policies["--activity"] = given.activity is not None
    if flag := next(filter(for_policies.get, for_policies), None):
        raise InputError("is for a policy, and this is a run", place=flag)
    result = _export_run(source, out, with_gateway=not given.bus_only)
    counts = ", ".join(f"{key} {count}" for key, count in result.items())
    return show(given.json, {"out": out, **result}, [f"Wrote {out}: {counts}."])


def _about_policy(out: Path, result: dict[str, Any]) -> Iterator[str]:
    from bench.export.policies import age_in_words

    files = " and ".join(filter(None, [str(out), result.get("header"), result.get("a2l")]))
    size = f"{result['rows']:,} rows" if "rows" in result else f"{result['table_bytes']:,} bytes"
    yield f"Wrote {files}: {size} for {age_in_words(result['activities'])}."
    if result.get("platforms"):
        yield f"It has binaries for {' and '.join(result['platforms'])}."
    if result["form"] == "maps":
        each = (f"{extra:+.1f} % from {c} °C" for c, extra in result["extra_cost_percent"].items())
        yield f"It has maps of {', '.join(result['maps'])} over air and start temperature."
        yield f"On the model, against the full policy, they cost {', '.join(each)}."
    elif any(more := [result[f"extra_cost_{at}_percent"] for at in ("cold", "half_warm", "worst")]):
        yield (
            f"On the model it costs {more[0]:z.2f} % more than the full policy from cold, "
            f"{more[1]:z.2f} % from half-warm and {more[2]:z.2f} % at worst."
        )


def _export_run(source: Path, out: Path, with_gateway: bool) -> dict[str, Any]:
    if (suffix := out.suffix.lower()) not in RUN_SUFFIXES:
        raise InputError(f"a run is exported as one of {', '.join(RUN_SUFFIXES)}", out)
    with open_run(source) as run:
        if not run.tick_count:
            raise InputError("the run has no ticks", source)
        if suffix in FRAME_SUFFIXES:
            from bench.export.frames import export_frames

            with atomic_output(out) as temporary:
                return {"frames": export_frames(run, temporary, suffix, with_gateway)}
        from bench.export.channels import export_csv, export_matlab, export_mdf

        {".csv": export_csv, ".mat": export_matlab}.get(suffix, export_mdf)(run, out)
        return {"ticks": run.tick_count, "channels": len(run.units), "events": len(run.events)}
