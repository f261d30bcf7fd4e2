/** The least time in ms of several runs. `prepare` is not timed. */
export async function leastTime<Input, Result>(
  runs: number,
  prepare: () => Input,
  work: (input: Input) => Result | Promise<Result>,
): Promise<{ ms: number; result: Result }> {
  let ms = Infinity;
  for (let run = 1; ; run++) {
    const input = prepare();
    const start = performance.now();
    const result = await work(input);
    ms = Math.min(ms, performance.now() - start);
    if (run === runs) return { ms, result };
  }
}
