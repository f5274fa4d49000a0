"""Small drivers, from the bodies of their callbacks."""

LOCKED = "mutex_lock(&p->lock); %s; mutex_unlock(&p->lock)"
WRITER = LOCKED % "p->count = 0; p->limit = 0"


def functions(table="unheard_of_ops", **bodies):
    text = "".join(
        f"static int {name}(struct priv *p) {{ {code}; }}\n" for name, code in bodies.items()
    )
    return text + f"static struct {table} ops = {{ {', '.join(f'.{f} = {f}' for f in bodies)} }};"
