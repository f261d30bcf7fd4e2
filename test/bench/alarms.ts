import { short, table } from '../../sim/text/format.js';
import { ALARM_PLANTS } from './alarm-plants.js';
import { CONDITIONS, detectionTime, type Failure, FAILURES, falseAlarms } from './alarm-trials.js';

const SOUND_SAMPLES = 3000;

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
