import { type Embedded, embed } from '../../src/export/embedded.js';
import { exampleFiles, type RecordedRun } from '../../src/export/example.js';
import { exportToC } from '../../src/export/export-to-c.js';
import type { Sizes } from '../../src/export/header.js';
import { checkPrefix } from '../../src/export/names.js';
import { checkConfig } from '../../src/export/coverage.js';
import { ControllerHandle } from '../../src/control/controller-handle.js';
import type { Scenario } from '../../src/index.js';
import { readConfig } from '../../src/scenario/expand.js';
import { byName } from '../../src/scenario/named-values.js';
import { measuredNamesOf } from '../../src/scenario/settings.js';
import { Shapes } from '../../src/scenario/shapes.js';
import { VERSION } from '../files/own-package.js';
import { SimulatedPlant } from '../plant/simulated-plant.js';
import { type References, referencesOf } from '../scenario/references.js';
import { inScenarioTerms, loopConfig } from '../scenario/scenario-controller.js';
import { readingOf, stepLoop, type SteppedRun } from './stepped-loop.js';

/** For a scenario that does not say how long it runs. */
const USUAL_STEPS = 50;

export interface ExportOptions {
  readonly prefix?: string;
  readonly size?: string;
}

export interface ScenarioExport extends Sizes {
  /** The text of each, by its path. */
  readonly files: Record<string, string>;
  /** The closed loop under the controller that was exported, and under the library's. Neither has a time budget. */
  readonly own: SteppedRun & RecordedRun;
  readonly library: SteppedRun;
}

export function exportScenario(given: Scenario, { prefix = 'mpc', size }: ExportOptions = {}): Promise<ScenarioExport> {
  checkPrefix(prefix);
  const { controller, simulation } = given;
  const scenario = {
    ...given,
    controller: { ...controller, budgetMs: undefined },
    simulation: { ...simulation, steps: simulation.steps ?? USUAL_STEPS },
  };
  return inScenarioTerms(async () => {
    const config = readConfig(loopConfig(scenario));
    checkConfig(config);
    const references = await referencesOf(scenario);
    const build = (): Embedded => embed(config, readingOf(new SimulatedPlant(scenario), scenario));
    // The library goes first, since it says what is wrong with a scenario where the export would only fall back.
    const library = runLibrary(scenario, references);
    const own = runEmbedded(scenario, references, build());
    const origin = `${scenario.name ?? 'a scenario'} by anytime-mpc ${VERSION}`;
    const { header, source, ...sizes } = await exportToC(build(), prefix, origin);
    const example = Object.entries(exampleFiles(own, prefix, sizes.stackBytes));
    const files = {
      [`${prefix}.h`]: header,
      [`${prefix}.c`]: source,
      ...Object.fromEntries(example.map(([path, text]) => [`example/${path}`, text])),
    };
    return { ...sizes, files, own, library };
  });
}

function runLibrary(scenario: Scenario, references: References): SteppedRun {
  const config = readConfig(loopConfig(scenario));
  const [controller, names] = [new ControllerHandle(config, { warmUp: false }), measuredNamesOf(scenario)];
  try {
    return stepLoop(scenario, references, (reading, sample) => {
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

function runEmbedded(scenario: Scenario, references: References, embedded: Embedded): SteppedRun & RecordedRun {
  const { controller, families, config } = embedded;
  const forecasts = Object.entries(references).map(([name, values]) => ({
    parameter: families.PARAMETER.names.indexOf(name),
    values,
  }));
  const { length } = config.model.inputs;
  controller.start();
  const run = stepLoop(scenario, references, (reading, sample) => {
    for (const { parameter, values } of forecasts) {
      const rest = Float64Array.from(values.slice(Math.min(sample, values.length - 1)));
      controller.parameters.setForecast(parameter, rest, rest.length);
    }
    const status = controller.step(reading);
    return {
      status,
      input: controller.input.slice(0, length),
      steady: controller.steadyState?.named(controller.sample.time),
      variables: byName(Object.keys(config.variables ?? {}), (i) => controller.planned(0, length + i)),
    };
  });
  return { ...run, forecasts };
}
