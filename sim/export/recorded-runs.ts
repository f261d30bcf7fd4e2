/** A scenario's closed loop under the library's controller, and under the one that is exported. */
import { ControllerHandle } from '../../src/control/controller-handle.js';
import type { Embedded } from '../../src/export/embedded.js';
import type { RecordedRun } from '../../src/export/example.js';
import type { Scenario } from '../../src/index.js';
import { readConfig } from '../../src/scenario/expand.js';
import { byName } from '../../src/scenario/named-values.js';
import { measuredNamesOf } from '../../src/scenario/settings.js';
import { Shapes } from '../../src/scenario/shapes.js';
import type { References } from '../scenario/references.js';
import { loopConfig } from '../scenario/scenario-controller.js';
import { stepLoop, type SteppedRun } from './stepped-loop.js';

export async function runLibrary(scenario: Scenario, references: References): Promise<SteppedRun> {
  const config = readConfig(loopConfig(scenario));
  const [controller, names] = [new ControllerHandle(config, { warmUp: false }), measuredNamesOf(scenario)];
  try {
    return await stepLoop(scenario, references, (reading, sample) => {
      const move = controller.step(
        byName(names, (i) => reading[i]),
        { parameters: sample === 0 ? references : undefined },
      );
      const shapes = new Shapes(config.model);
      const input = shapes.spread(move.input, []) as Record<string, number>;
      return {
        ...move,
        input: Float64Array.from(config.model.inputs, (name) => input[name]),
        steady: move.steady && (shapes.spread(move.steady, []) as Record<string, number>),
      };
    });
  } finally {
    controller.dispose();
  }
}

export async function runEmbedded(
  scenario: Scenario,
  references: References,
  embedded: Embedded,
): Promise<SteppedRun & RecordedRun> {
  const { controller, families, config } = embedded;
  const forecasts = Object.entries(references).map(([name, values]) => ({
    parameter: families.PARAMETER.names.indexOf(name),
    values,
  }));
  const { length } = config.model.inputs;
  const objectives: number[] = [];
  controller.start();
  const run = await stepLoop(scenario, references, (reading, sample) => {
    for (const { parameter, values } of forecasts) {
      const rest = Float64Array.from(values.slice(Math.min(sample, values.length - 1)));
      controller.parameters.setForecast(parameter, rest, rest.length);
    }
    const status = controller.step(reading);
    objectives.push(controller.objective());
    return {
      status,
      input: controller.input.slice(0, length),
      steady: controller.steadyState?.named(controller.sample.time),
      variables: byName(Object.keys(config.variables ?? {}), (i) => controller.planned(0, length + i)),
    };
  });
  return { ...run, forecasts, objectives: controller.problem.isSumOfSquares ? undefined : objectives };
}
