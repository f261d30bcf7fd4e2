import { short } from '../../../src/format.js';
import type { Barrier, Point, Pose, Scene } from '../chart-data.js';
import { COLOURS, element, SHADES } from './dom.js';

const MARGIN = 26;
const ROUTE_COLOUR = '#cfe6d5';
const BARRIER_OPACITY = 0.2;
/** The least room between ticks, across and up. */
const TICK_PIXELS = [70, 40];

/** A picture of the plant, with the path behind it and the one ahead. Its frame grows to hold all that it has shown. */
export class SceneView {
  private readonly canvas = element('canvas', { className: 'scene' });
  private readonly low: Point = [Infinity, Infinity];
  private readonly high: Point = [-Infinity, -Infinity];

  private last: Parameters<SceneView['draw']> | undefined;

  constructor(
    parent: HTMLElement,
    private readonly scene: Scene,
  ) {
    parent.append(Object.assign(this.canvas, { role: 'img', ariaLabel: scene.title }));
    new ResizeObserver(() => this.last && this.draw(...this.last)).observe(this.canvas);
    this.include(scene.obstacles.flat());
  }

  include(points: Point[]): void {
    for (const point of points.filter((candidate) => candidate.every(Number.isFinite))) {
      for (const axis of [0, 1])
        [this.low[axis], this.high[axis]] = [
          Math.min(this.low[axis], point[axis]),
          Math.max(this.high[axis], point[axis]),
        ];
    }
  }

  /** `pose` has its barriers and its route, as `withSurroundings` gives it. */
  draw(
    pose: Pose,
    paths: Partial<Record<'path' | 'targets' | 'ahead' | 'pinned', Point[]>> & { fan?: Point[][] },
  ): void {
    this.last = [pose, paths];
    const { path = [], targets = [], ahead = [], pinned = [] } = paths;
    const { canvas, low, high, scene } = this;
    this.include([pose.point, pose.target ?? pose.point, ...pose.links.flat(), ...(pose.route ?? [])]);
    const size = [canvas.clientWidth, canvas.clientHeight];
    const [width, height] = size.map((length) => Math.round(length * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    const context = canvas.getContext('2d');
    if (!context) return;
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    context.clearRect(0, 0, size[0], size[1]);
    const fit = Math.min(...size.map((length, axis) => (length - 2 * MARGIN) / (high[axis] - low[axis])));
    // One scale for both axes. A single point has no size to go by.
    const scale = fit < Infinity ? fit : size[1] / 2;
    if (!(scale > 0)) return;
    const onScreen = (point: Point): Point =>
      [0, 1].map(
        (axis) => size[axis] / 2 + (axis ? -1 : 1) * scale * (point[axis] - (low[axis] + high[axis]) / 2),
      ) as Point;
    const trace = (points: Point[], strokeStyle: string, lineWidth: number): void => {
      context.beginPath();
      for (const point of points) context.lineTo(...onScreen(point));
      Object.assign(context, {
        strokeStyle,
        fillStyle: strokeStyle,
        lineWidth,
        lineCap: 'round',
        lineJoin: 'round',
      }).stroke();
    };
    for (const axis of [0, 1]) drawTicks(context, size, axis, (low[axis] + high[axis]) / 2, (axis ? -1 : 1) * scale);
    for (const obstacle of scene.obstacles) {
      trace(obstacle, COLOURS.limit, 0.1);
      context.fill();
    }
    for (const barrier of pose.barriers ?? []) drawBarrier(context, barrier, onScreen, scale, size);
    trace(pose.route ?? [], ROUTE_COLOUR, 7);
    trace(pinned, COLOURS.pinned, 1.5);
    context.setLineDash([6, 4]);
    trace(targets, COLOURS.target, 1.25);
    context.setLineDash([]);
    if (pose.target) {
      trace([], COLOURS.target, 1.5);
      context.arc(...onScreen(pose.target), 7, 0, 2 * Math.PI);
      context.stroke();
    }
    for (const link of pose.links) trace(link, COLOURS.faint, 5);
    trace(path, COLOURS.value, 1.5);
    for (const branch of paths.fan ?? []) trace(branch, SHADES.fan, 2);
    trace(ahead, COLOURS.forecast, 2);
    trace([pose.point, pose.point], COLOURS.value, 1);
    context.arc(...onScreen(pose.point), 5, 0, 2 * Math.PI);
    context.fill();
  }
}

/** A pose has barriers and a route only where they change. This gives it those of the one before. */
export const withSurroundings = (pose: Pose, before: Pose | undefined): Pose => ({
  ...pose,
  barriers: pose.barriers ?? before?.barriers,
  route: pose.route ?? before?.route,
});

/** Shades where the point may not be. */
function drawBarrier(
  context: CanvasRenderingContext2D,
  barrier: Barrier,
  onScreen: (point: Point) => Point,
  scale: number,
  [width, height]: number[],
): void {
  context.beginPath();
  if ('centre' in barrier) {
    const { centre, radii, angle, keepsOut } = barrier;
    context.ellipse(...onScreen(centre), scale * radii[0], scale * radii[1], -angle, 0, 2 * Math.PI);
    if (!keepsOut) context.rect(-2, -2, width + 4, height + 4);
  } else {
    const [x, y] = onScreen(barrier.normal.map((part) => part * barrier.offset) as Point);
    const far = width + height + Math.hypot(x, y);
    context.save();
    context.translate(x, y);
    context.rotate(-Math.atan2(barrier.normal[1], barrier.normal[0]));
    context.rect(0, -far, far, 2 * far);
    context.restore();
  }
  Object.assign(context, { strokeStyle: COLOURS.limit, fillStyle: COLOURS.limit, lineWidth: 1 }).stroke();
  context.globalAlpha = BARRIER_OPACITY;
  context.fill('evenodd');
  context.globalAlpha = 1;
}

/** Round values across the whole picture, along one axis. */
function drawTicks(
  context: CanvasRenderingContext2D,
  size: number[],
  axis: number,
  middle: number,
  scale: number,
): void {
  const least = TICK_PIXELS[axis] / Math.abs(scale);
  const decade = 10 ** Math.floor(Math.log10(least));
  const step = decade * ([1, 2, 5].find((factor) => factor * decade >= least) ?? 10);
  const count = Math.ceil(size[axis] / TICK_PIXELS[axis]);
  for (let n = -count; n <= count; n++) {
    const value = (Math.round(middle / step) + n) * step;
    const place = Math.round(size[axis] / 2 + scale * (value - middle));
    // The corner where the two axes' labels would meet has none.
    if (!(axis ? place > 0 && place < size[1] - MARGIN : place > 1.5 * MARGIN && place < size[0])) continue;
    context.fillStyle = COLOURS.grid;
    if (axis) context.fillRect(0, place, size[0], 1);
    else context.fillRect(place, 0, 1, size[1]);
    context.fillStyle = COLOURS.faint;
    context.fillText(short(value, 7), axis ? 4 : place + 3, axis ? place - 3 : size[1] - 5);
  }
}
