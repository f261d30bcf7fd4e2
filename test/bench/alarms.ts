import { cartpole, cstr, rotorcraftAltitude, rotorcraftTrajectory, scaraTracking } from '../../plants/index.js';
import { simulate } from '../../sim/loop/simulate.js';
import { controllerConfig } from '../../sim/scenario/scenario-controller.js';
import { mean, short, table } from '../../src/format.js';
import { buildController } from '../../src/control/controller.js';
import { StateStepper } from '../../src/control/state-stepper.js';
import { REAL_STOPWATCH } from '../../src/control/time-budget.js';
import { byName } from '../../src/scenario/named-values.js';
import { ALARM_PLANTS } from './alarm-plants.js';
import { CONDITIONS, detectionTime, type Failure, FAILURES, falseAlarms } from './alarm-trials.js';
import { disturbed } from './timed-loop.js';

const SOUND_SAMPLES = 1000;
const PASSES = 150;

export async function alarms(): Promise<string> {
  const failures = Object.keys(FAILURES) as Failure[];
  const rows = [['plant', 'false alarms', ...failures]];
  const seen: string[] = [];
  for (const [place, plant] of ALARM_PLANTS.entries()) {
    const [times, before] = [failures.map((): number[] => []), seen.length];
    for (const [n, conditions] of CONDITIONS.entries()) {
      const seed = place * CONDITIONS.length + n;
      for (const { code, message } of await falseAlarms(plant, conditions, seed, SOUND_SAMPLES))
        seen.push(`${plant.name}, ${JSON.stringify(conditions)}: ${code}: ${message}`);
      // Without an estimator, `step` refuses a state that is missing.
      for (const [i, failure] of failures.entries())
        if (failure !== 'dead sensor' || plant.config.estimator || plant.config.model.transfer)
          times[i].push(await detectionTime(plant, conditions, seed, failure));
    }
    const worst = times
      .map((own) => own.filter((time) => time >= 0))
      .map((own) => (own.length > 0 ? short(Math.max(...own), 2) : ''));
    rows.push([plant.name, String(seen.length - before), ...worst]);
  }
  const total = ALARM_PLANTS.length * CONDITIONS.length * SOUND_SAMPLES;
  const heading = `${seen.length} false alarms in ${total} sound samples. Failures: the most time constants until named, of ${CONDITIONS.length} trials.`;
  return [heading, table(rows), seen.join('\n')].join('\n\n');
}

/** One controller, called through the part that watches the plant and past it, in turn. */
export async function alarmCost(): Promise<string> {
  const rows = [['loop', 'µs without', 'µs with', 'added']];
  for (const scenario of [cstr, cartpole, scaraTracking, rotorcraftTrajectory, rotorcraftAltitude].map(disturbed)) {
    const { states, status } = await simulate(scenario);
    const names = Object.keys(states);
    const given = status.map((_, sample) => byName(names, (i) => states[names[i]][sample]));
    const core = buildController(controllerConfig(scenario), REAL_STOPWATCH);
    const stepper = new StateStepper(core);
    const least = [0, 1].map(() => given.map(() => Infinity));
    for (let pass = 0; pass < 2 * PASSES; pass++) {
      core.reset();
      stepper.reset();
      given.forEach((state, sample) => {
        const start = performance.now();
        (pass % 2 ? stepper : core).step(state);
        least[pass % 2][sample] = Math.min(least[pass % 2][sample], performance.now() - start);
      });
    }
    const [without, watched] = least.map((times) => 1000 * mean(times));
    rows.push([
      scenario.name ?? '',
      short(without, 3),
      short(watched, 3),
      `${(100 * (watched / without - 1)).toFixed(1)} %`,
    ]);
  }
  return `The mean step, of each sample's least time in ${PASSES} passes.\n\n${table(rows)}`;
}
