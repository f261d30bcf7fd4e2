/** An explicit integrator's recursions over its stages, for the states and for the multipliers of their rates. */
import { dependsOn } from '../../expression/graph.js';
import { ProductList, type Slots, type Term } from '../../kernel/product-list.js';
import type { ExplicitScheme } from './explicit-scheme.js';
import type { StageRecords } from './stage-records.js';

/** One section before each stage. It writes the stage's point from the rates of those before. */
export function listPoints(scheme: ExplicitScheme, records: StageRecords, slots: Slots): ProductList {
  const { context, field, states, stages } = scheme;
  const [list, { one }] = [new ProductList(slots), slots];
  const usesTime = field.values.some((node) => dependsOn(node, field.instant));
  for (let stage = 0; stage < records.count; stage++) {
    const [step, n] = [Math.floor(stage / stages.length), stage % stages.length];
    const origin = n > 0 ? stage - n : stage - stages.length;
    for (let i = 0; i < states && stage > 0; i++) {
      const rate = (factor: number, from: number): Term => [slots.constant(factor), records.slotOf(from, 'rates', i)];
      const changes =
        n > 0 ? [rate(stages[n - 1].lead, stage - 1)] : stages.map(({ weight }, m) => rate(weight, origin + m));
      list.add(records.slotOf(stage, 'states', i), [[one, records.slotOf(origin, 'states', i)], ...changes]);
    }
    if (usesTime) {
      const start = records.coefficientSlot(context.data.columnOf(context.system.graph.time));
      const offset = slots.constant(step * scheme.stepLength + stages[n].at);
      list.add(records.slotOf(stage, 'instant'), [
        [one, start],
        [one, offset],
      ]);
    }
    list.endSection();
  }
  return list;
}

/** The discrete adjoint, backwards from the interval's costates, which are in the slots from `costates` on. */
export function listMultipliers(
  scheme: ExplicitScheme,
  records: StageRecords,
  slots: Slots,
  costates: number,
): ProductList {
  const { field, inputs, states, stages } = scheme;
  const [list, { one }] = [new ProductList(slots), slots];
  const columns = Array.from({ length: states }, (): number[] => []);
  field.jacobian.forEach(({ column }, entry) => columns[column - inputs]?.push(entry));
  /** For each stage of a step, the derivative by its point. */
  const pulledBack = stages.map(() => slots.take(states));
  for (let stage = records.count - 1; stage >= 0; stage--) {
    const n = stage % stages.length;
    const { lead, weight } = stages[n];
    for (let i = 0; i < states; i++) {
      const later: Term[] = lead === 0 ? [] : [[slots.constant(lead), pulledBack[n + 1] + i]];
      list.add(records.slotOf(stage, 'multipliers', i), [[slots.constant(weight), costates + i], ...later]);
    }
    for (let i = 0; i < states && stage > 0; i++) {
      const termOf = (entry: number): Term => [
        records.slopeSlot(stage, entry),
        records.slotOf(stage, 'multipliers', field.jacobian[entry].row),
      ];
      list.add(pulledBack[n] + i, columns[i].map(termOf));
      if (n === 0)
        list.add(
          costates + i,
          [costates, ...pulledBack].map((first) => [one, first + i]),
        );
    }
  }
  return list;
}
