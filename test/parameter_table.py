"""A table of parameters, as the docs must show it."""


def table(parameters):
    rows = ["| Parameter | Value | Default | Meaning |", "|---|---|---|---|"]
    for p in parameters:
        default = f"{p.default:g}" if isinstance(p.default, float) else p.default
        default = str(default).lower() if isinstance(default, bool) else default
        shown = "" if default in ("", ()) else f"`{default}`"
        rows.append(f"| `{p.name}` | {p.allowed} | {shown} | {p.description} |")
    return "\n".join(rows) + "\n"
