"""One of the processes of `jit.compile_ahead`. All get the same recipes, and share them out."""

import gc
import importlib
import sys
from pathlib import Path

if __name__ == "__main__":
    gc.disable()  # searching the compiler's objects would take a tenth of its time
    claims, *recipes = sys.argv[1:]
    for number, recipe in enumerate(recipes):
        try:
            Path(claims, str(number)).touch(exist_ok=False)
        except FileExistsError:
            continue
        module, name, whole, _ = recipe.split(":")
        getattr(importlib.import_module(module), name).through_cache(whole == "1")
        print(name, flush=True)
    gc.freeze()  # and so would the last search, at exit
