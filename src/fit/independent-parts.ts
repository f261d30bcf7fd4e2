import { connectedComponents } from '../kernel/connected-components.js';
import type { CompiledModel } from './compiled-model.js';

export interface Part {
  readonly outputs: readonly number[];
  readonly free: readonly number[];
}

/** Groups of outputs that share no free unknown with other groups, as the rows of a transfer model often do. */
export function independentParts({ problem }: CompiledModel, free: readonly number[]): Part[] {
  const { law, states, lags, outputs } = problem;
  if (law.kind !== 'expressions') return [{ outputs: [...outputs.keys()], free }];
  const links = [
    ...states.map((state, i) => [state, law.outputs[i]]),
    ...lags.map(({ signal, deadTime }) => [signal, deadTime]),
  ];
  const reached = outputs.map(({ value }) => {
    let variables = value.variables;
    for (let last = 0n; last !== variables;) {
      last = variables;
      for (const [leaf, source] of links) if (variables & leaf.variables) variables |= source.variables;
    }
    return free.filter((j) => variables & states[j].variables);
  });
  return connectedComponents(outputs.length, (a, b) => reached[a].some((j) => reached[b].includes(j)))
    .map((group) => ({ outputs: group, free: free.filter((j) => group.some((i) => reached[i].includes(j))) }))
    .filter((part) => part.free.length > 0);
}
