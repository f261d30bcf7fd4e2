import type { Scenario } from '../../src/index.js';
import { TIME_UNITS_MS } from '../../src/scenario/config.js';
import type { Shown } from '../../src/service/loop-host.js';
import type { LoopDescription, SampleView } from '../../src/service/protocol.js';
import { loopConfig } from '../scenario/scenario-controller.js';
import { markOf, reasonFor } from '../text/statuses.js';
import type { Forecast } from './chart-data.js';
import { CommandInstants } from './command-instants.js';
import { withMovableSetpoints } from './history.js';
import type { OperatorLayout, PastSample, Present } from './operator-data.js';
import { Plotter } from './plotter.js';

/** The targets and limits ahead are worked out no more often than this. */
const AIMS_MS = 250;

/** Works out what the operator's page shows of each sample. */
export class OperatorView {
  readonly layout: OperatorLayout;
  private readonly plotter: Plotter;
  private readonly instants: CommandInstants;
  private readonly unitMs: number;
  private tables: Shown['inEffect']['tables'] | undefined;
  private aims: Forecast['aims'];
  private aimedAt = -Infinity;
  private forecast: Forecast | undefined;
  /** In the shadow, an actuator stays where it was last seen. */
  private readonly standing: Record<string, number> = {};

  constructor(
    private readonly given: Scenario,
    { name, sampleMs, parameters, setpoints, switchable }: LoopDescription,
    private readonly isShadow: boolean,
  ) {
    // What a simulation makes of the plant is not true of the real one.
    const { scenario } = withMovableSetpoints({ ...given, simulation: { ...given.simulation, parameters: undefined } });
    const { calendar, timeUnit = 's', units = {} } = scenario.model;
    this.plotter = new Plotter(scenario, { isRecorded: true, showsActuators: true });
    this.instants = new CommandInstants(loopConfig(scenario));
    this.unitMs = TIME_UNITS_MS[timeUnit];
    const timeZone = calendar?.timeZone ?? Intl.DateTimeFormat().resolvedOptions().timeZone ?? 'UTC';
    this.layout = {
      name,
      sampleMs,
      parameters,
      setpoints,
      switchable,
      timeZone,
      units: units as Record<string, string>,
      charts: this.plotter.charts,
    };
  }

  of({ command, inEffect, readings, plan }: Shown): SampleView {
    const { plotter, standing } = this;
    const { status, modes, timestamp, time } = command;
    const secondsAt = (modelTime: number): number => (timestamp + (modelTime - time) * this.unitMs) / 1000;
    if (this.isShadow) for (const name of this.given.model.inputs) standing[name] = readings[name] ?? standing[name];
    if (plan) this.forecast = plotter.forecast(plan);
    // A plan that is not being followed must not be shown as what lies ahead.
    if (status === 'manual' || command.miss === 'alarm' || Number(this.forecast?.time.at(-1)) < time)
      this.forecast = undefined;
    if (inEffect.tables !== this.tables) plotter.useTables((this.tables = inEffect.tables));
    const instant = this.instants.at(command, inEffect, { ...readings, ...standing });
    const { values } = plotter.plot({ ...instant, parameters: { ...instant.parameters, ...command.variables } });
    if (this.forecast && Math.abs(timestamp - this.aimedAt) >= AIMS_MS) {
      const ahead = this.forecast.time.map((later) => plotter.plot({ ...instant, time: later }).values);
      const lines = plotter.charts.flatMap(({ name, group, lines }, i) =>
        group === 'others' ? [] : [[name, lines.map((_, j) => ahead.map((own) => own[i][j]))]],
      );
      this.aims = { time: this.forecast.time.map(secondsAt), lines: Object.fromEntries(lines) as never };
      this.aimedAt = timestamp;
    }
    const forecast = this.forecast && { ...this.forecast, time: this.forecast.time.map(secondsAt), aims: this.aims };
    const reason = reasonFor(command);
    const past: PastSample = {
      time: secondsAt(time),
      values,
      mark: markOf(command),
    };
    const present: Present = { forecast, parameters: inEffect.parameters, status, reason, modes };
    return { past: JSON.stringify(past), present: JSON.stringify(present) };
  }
}
