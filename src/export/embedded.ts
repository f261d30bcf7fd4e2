import type { Stopwatch } from '../control/time-budget.js';
import { namesOf } from '../ocp/system.js';
import type { LoopConfig } from '../scenario/config.js';
import { readEstimator } from '../scenario/read-estimator.js';
import { readOcp } from '../scenario/read-ocp.js';
import { withUncertainty } from '../scenario/read-uncertainty.js';
import { measuredNamesOf } from '../scenario/settings.js';
import { checkConfig, checkProblem, withBoundedSeries } from './coverage.js';
import { EmbeddedController } from './embedded-controller.js';
import { EmbeddedFilter } from './embedded-filter.js';
import { EmbeddedTables } from './embedded-tables.js';
import type { Family } from './names.js';

/** All that is exported, with the names that the header gives to its numbers. */
export interface Embedded {
  readonly config: LoopConfig;
  readonly controller: EmbeddedController;
  readonly tables: EmbeddedTables;
  readonly stopwatch: Stopwatch;
  readonly families: Record<'MEASUREMENT' | 'INPUT' | 'STATE' | 'OUTPUT' | 'PARAMETER' | 'TABLE' | 'MAP', Family>;
}

/** From a configuration whose vectors are in parts. A filter starts as it would from `firstReading`. */
export function embed(given: LoopConfig, firstReading: Float64Array, isCompact: boolean): Embedded {
  checkConfig(given);
  const config = withBoundedSeries(given, readOcp(given));
  const [ocp, noise] = [withUncertainty(readOcp(config), config), readEstimator(config)];
  checkProblem(ocp);
  const stopwatch = { now: (): number => performance.now() };
  const filter = noise && new EmbeddedFilter(config, ocp, noise, firstReading);
  const controller = new EmbeddedController(config, ocp, filter, stopwatch, isCompact);
  const tables = new EmbeddedTables(ocp, noise?.plant);
  const family = (kind: string, about: string, names: Family['names']): Family => ({ kind, about, names });
  return {
    config,
    controller,
    tables,
    stopwatch,
    families: {
      MEASUREMENT: family(
        'MEASUREMENT',
        'The places of the readings.',
        noise ? namesOf(noise.plant.outputs) : measuredNamesOf(config),
      ),
      INPUT: family('INPUT', 'The places of the inputs.', config.model.inputs),
      STATE: family('STATE', 'The states.', config.model.states),
      OUTPUT: family('OUTPUT', 'The outputs that a plan shows.', namesOf(controller.problem.ocp.outputs)),
      PARAMETER: family('PARAMETER', 'The parameters.', controller.parameters.names),
      TABLE: family('TABLE', 'The tables that can be replaced.', namesOf(tables.curves)),
      MAP: family('MAP', 'The tables of two arguments that can be replaced.', namesOf(tables.maps)),
    },
  };
}
