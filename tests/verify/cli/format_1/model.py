def draw(rng, n, a):
    return {"y": a + a * a + 0.01 * rng.standard_normal(n).mean()}
