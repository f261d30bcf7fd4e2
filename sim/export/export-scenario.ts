import { type Embedded, embed } from '../../src/export/embedded.js';
import { exampleFiles, type RecordedRun } from '../../src/export/example.js';
import { exportToC } from '../../src/export/export-to-c.js';
import type { Sizes } from '../../src/export/header.js';
import { checkPrefix } from '../../src/export/names.js';
import { checkConfig, suitsCompactSolver } from '../../src/export/coverage.js';
import type { Scenario } from '../../src/index.js';
import { readConfig } from '../../src/scenario/expand.js';
import { VERSION } from '../files/own-package.js';
import { SimulatedPlant } from '../plant/simulated-plant.js';
import { referencesOf } from '../scenario/references.js';
import { inScenarioTerms, loopConfig } from '../scenario/scenario-controller.js';
import { runEmbedded, runLibrary } from './recorded-runs.js';
import { readingOf, type SteppedRun } from './stepped-loop.js';

/** For a scenario that does not say how long it runs. */
const USUAL_STEPS = 50;

/** The small solver is chosen unasked only if it takes a controller under this, with its stack. */
const SMALL_CHIP_BYTES = 64 * 1024;
/** It never needs less than the inverse of this share of the memory. */
const MOST_SAVING = 8;
/** Closed-loop costs that differ by more than this share belong to different plans. */
const SAME_COST = 1e-6;

export interface ExportOptions {
  readonly prefix?: string;
  readonly size?: 'small' | 'full';
}

export interface ScenarioExport extends Sizes {
  readonly size: 'small' | 'full';
  /** Whether some constraint is neither soft nor a limit of the inputs. */
  readonly hasHardRows: boolean;
  /** The text of each, by its path. */
  readonly files: Record<string, string>;
  /** The closed loop under the controller that was exported, and under the library's. Neither has a time budget. */
  readonly own: SteppedRun & RecordedRun;
  readonly library: SteppedRun;
}

export const costsTheSame = (own: SteppedRun, library: SteppedRun): boolean =>
  own.cost === library.cost || Math.abs(own.cost - library.cost) <= SAME_COST * Math.abs(library.cost) + Number.EPSILON;

/** The samples whose status is worse. */
export const countWorse = (own: SteppedRun, library: SteppedRun): number =>
  own.statuses.filter((status, i) => status > library.statuses[i]).length;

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
    const build = (isSmall: boolean): Embedded =>
      embed(config, readingOf(new SimulatedPlant(scenario), scenario), isSmall);
    // Only the library says what is wrong with a scenario, where the export would fall back.
    const [first, library] = [build(size === 'small'), await runLibrary(scenario, references)];
    const write = async (embedded: Embedded, isSmall: boolean): Promise<ScenarioExport> => {
      const origin = `${scenario.name ?? 'a scenario'} by anytime-mpc ${VERSION}`;
      const { header, source, ...sizes } = await exportToC(embedded, prefix, origin);
      const own = await runEmbedded(scenario, references, embedded);
      const example = Object.entries(exampleFiles(own, prefix, sizes.stackBytes));
      const files = {
        [`${prefix}.h`]: header,
        [`${prefix}.c`]: source,
        ...Object.fromEntries(example.map(([path, text]) => [`example/${path}`, text])),
      };
      const hasHardRows = embedded.controller.problem.rows.some(({ soft, limit }) => !soft && !limit);
      return { ...sizes, size: isSmall ? 'small' : 'full', hasHardRows, files, own, library };
    };
    const whole = await write(first, size === 'small');
    const { problem, planner } = first.controller;
    const isWorthTrying = planner.solver.strategy.firstAttempt === 'newton' && suitsCompactSolver(problem);
    if (size || !isWorthTrying || fitsIn(whole, SMALL_CHIP_BYTES) || !fitsIn(whole, MOST_SAVING * SMALL_CHIP_BYTES))
      return whole;
    const small = await write(build(true), true);
    const isAsGood = costsTheSame(small.own, library) && countWorse(small.own, library) === 0;
    return isAsGood && fitsIn(small, SMALL_CHIP_BYTES) ? small : whole;
  });
}

const fitsIn = ({ structBytes, stackBytes }: Sizes, bytes: number): boolean => structBytes + stackBytes <= bytes;
