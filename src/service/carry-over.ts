/** What an operator has set outlives a change of the model, which the estimate and the plan cannot. */
import { InputError } from '../input-error.js';
import { type LoopConfig, type SavedState, TIME_UNITS_MS } from '../scenario/config.js';
import { SavedConfiguration } from '../scenario/saved-configuration.js';
import { savedContents, type SavedSeries } from '../scenario/saved-state.js';
import { readSampleTime } from '../scenario/settings.js';
import type { Stream } from './lines.js';

/** Why a loop cannot go on from this state, if it cannot. */
export function misfitOf(config: LoopConfig, state: SavedState): string | undefined {
  try {
    return void new SavedConfiguration(config, state, true);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return error.reason.replace(/^was saved by another model: /, '');
  }
}

/** One change for each name, so that a name which the new model lacks costs no other. */
export function carriedChanges(config: LoopConfig, state: SavedState, timeMs: number): [Stream, object][] {
  const saved = new SavedConfiguration(config, undefined, true).withoutEdited(savedContents.parse(state));
  const time = timeMs / TIME_UNITS_MS[config.model.timeUnit ?? 's'];
  const ahead = (series: SavedSeries): [string, unknown][] =>
    Object.entries(series).map(([name, { values, startTime, interpolation }]) => {
      const passed = Math.max(Math.round((time - startTime) / readSampleTime(config)), 0);
      const rest = values.slice(Math.min(passed, values.length - 1));
      return [name, interpolation ? { values: rest, interpolation } : rest];
    });
  const entries: [Stream, [string, unknown][]][] = [
    ['parameters', ahead(saved.parameters)],
    ['tables', Object.entries(saved.tables ?? {})],
    ['setpoints', ahead(saved.setpoints)],
    ['manual', Object.entries(saved.manual ?? {})],
    ['modes', Object.entries(saved.modes ?? {})],
  ];
  const changes = entries.flatMap(([stream, own]) =>
    own.map(([name, value]): [Stream, object] => [stream, { [name]: value }]),
  );
  const known = Object.entries(saved.lastInput).filter(([name]) => config.model.inputs.includes(name));
  return [
    ['applied', { input: Object.fromEntries(known) }],
    ...(saved.manual ? [['manual', {}] as [Stream, object]] : []),
    ...changes,
  ];
}
