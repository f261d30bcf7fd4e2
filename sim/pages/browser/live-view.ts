import { ownValue } from '../../../src/scenario/named-values.js';
import { addMark, addValues, dropOldest, joinTraces } from '../add-sample.js';
import type { Chart, Point, Pose, Trace } from '../chart-data.js';
import type { Layout, Sample } from '../live/messages.js';
import { section, showFacts } from './dom.js';
import { SceneView, withSurroundings } from './scene-view.js';
import { GROUPS, placeFor, SignalChart, type Timeline } from './signal-chart.js';
import { TimeScale } from './time-scale.js';

/** So many of the latest samples are kept, and as many from the start, so that a run that is pinned late can be compared from there. */
const KEPT_SAMPLES = 5000;
const TRAIL = 60;
/** More would push the inputs off the screen. */
const MOST_ABOVE_INPUTS = 4;
/** A frame draws the scene and one chart, in turn. Drawing more often would take the processor from the loop. */
const FRAME_MS = 30;
/** Figures that change faster than this cannot be read, and each change lays the page out again. */
const FACTS_MS = 250;

/** A run that is kept for comparing. Its signals go by their charts' names. */
export interface PinnedRun {
  readonly traces: Record<string, Trace>;
  readonly path: Point[];
}

/** The charts, the scene and the figures of one live run. */
export class LiveView {
  private readonly timeline: Timeline;
  private readonly poses: Pose[] = [];
  private readonly charts: SignalChart[] = [];
  private readonly scene: SceneView | undefined;
  /** The charts that are on the screen, and those that are behind the run, the longest so first. */
  private readonly visible = new Set<Element>();
  private readonly stale = new Set<SignalChart>();
  private readonly watcher = new IntersectionObserver((entries) => {
    for (const { target, isIntersecting } of entries) this.visible[isIntersecting ? 'add' : 'delete'](target);
  });
  private latest: Sample | undefined;
  private isSceneStale = false;
  private readonly drawnAt = { frame: -Infinity, facts: -Infinity };
  private shownFacts: string[][] | undefined;
  private opening: PinnedRun | undefined;
  private pinned: PinnedRun | undefined;

  constructor(
    readonly layout: Layout,
    private readonly places: Record<'scene' | 'charts' | 'facts', HTMLElement>,
  ) {
    this.timeline = { scale: new TimeScale(layout.axis), time: [], marks: [], fitsForecast: true };
    for (const place of [places.scene, places.charts]) place.replaceChildren();
    this.scene = layout.scene && new SceneView(section(places.scene, layout.scene.title, ''), layout.scene);
    const controlled = layout.charts.filter(({ group }) => group === 'controlled');
    // A vector is not split between two sections.
    const isCut = ({ vector }: Chart): boolean =>
      !!vector && vector !== controlled[0].vector && vector === controlled[MOST_ABOVE_INPUTS]?.vector;
    const leading = controlled.filter(
      (chart, i) =>
        (i < MOST_ABOVE_INPUTS && !isCut(chart)) || (!!chart.vector && chart.vector === controlled[0].vector),
    );
    const inputs = layout.charts.filter(({ group }) => group === 'inputs');
    const others = layout.charts.filter((chart) => ![...leading, ...inputs].includes(chart));
    for (const [heading, own] of [
      [GROUPS.controlled, leading],
      [GROUPS.inputs, inputs],
      [GROUPS.others, others],
    ] as const)
      if (own.length > 0) this.mount(section(places.charts, heading), own);
    showFacts(places.facts, [['status', 'the solver is starting']]);
  }

  add(sample: Sample): void {
    const { layout, timeline, poses } = this;
    const { time, values, pose, mark, forecast } = (this.latest = sample);
    const { marks } = timeline;
    timeline.time.push(time);
    timeline.forecast = forecast;
    addValues(layout.charts, values);
    if (pose) poses.push(withSurroundings(pose, poses.at(-1)));
    if (mark) addMark(marks, mark, time, layout.sampleTime);
    if (timeline.time.length > KEPT_SAMPLES) this.opening ??= this.copy();
    if (timeline.time.length > KEPT_SAMPLES) dropOldest(timeline.time, marks, layout.charts, poses);
    this.noteChange();
  }

  /** A copy of the run so far. */
  copy(): PinnedRun {
    const { opening, timeline, layout } = this;
    const traces = layout.charts.map(({ name, lines: [{ values }] }): [string, Trace] => {
      return [name, joinTraces(opening?.traces[name], { time: timeline.time, values })];
    });
    return { traces: Object.fromEntries(traces), path: opening?.path ?? this.poses.map(({ point }) => point) };
  }

  compareWith(pinned: PinnedRun | undefined): void {
    this.pinned = pinned;
    for (const chart of this.charts) chart.pinned = pinned && ownValue(pinned.traces, chart.chart.name);
    this.noteChange();
  }

  /** Call at each frame. For paper it draws every chart, and not only one that is on the screen. */
  draw(isForPaper: boolean = false): void {
    const { latest, layout, poses, timeline, drawnAt } = this;
    const now = performance.now();
    if (!latest || (!isForPaper && now < drawnAt.frame + FRAME_MS)) return;
    drawnAt.frame = now;
    if (this.isSceneStale) {
      const trail = poses.slice(-TRAIL);
      this.scene?.draw(poses[poses.length - 1], {
        path: trail.map(({ point }) => point),
        targets: trail.flatMap(({ target }) => (target ? [target] : [])),
        ahead: timeline.forecast?.path,
        fan: timeline.forecast?.fan?.paths,
        pinned: this.pinned?.path,
      });
      this.isSceneStale = false;
    }
    const span = layout.shownSamples * layout.sampleTime;
    const from = Math.max(latest.time - span, 0);
    const to = from + span + Math.min((timeline.forecast?.time.at(-1) ?? 0) - (timeline.forecast?.time[0] ?? 0), span);
    const due = isForPaper
      ? this.charts
      : [...this.stale].filter(({ plot }) => this.visible.has(plot.root)).slice(0, 1);
    for (const chart of due) if (this.stale.delete(chart)) chart.refresh(from, to);
    if (latest.facts === this.shownFacts || now < drawnAt.facts + FACTS_MS) return;
    drawnAt.facts = now;
    showFacts(this.places.facts, (this.shownFacts = latest.facts));
  }

  close(): void {
    this.watcher.disconnect();
    for (const { plot } of this.charts) plot.destroy();
  }

  private mount(grid: HTMLElement, charts: Chart[]): void {
    for (const chart of charts) {
      const mounted = new SignalChart(placeFor(grid, chart), chart, this.timeline);
      this.charts.push(mounted);
      this.watcher.observe(mounted.plot.root);
    }
  }

  private noteChange(): void {
    this.isSceneStale = true;
    for (const chart of this.charts) this.stale.add(chart);
  }
}
