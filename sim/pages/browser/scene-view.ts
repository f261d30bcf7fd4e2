import { short } from '../../format.js';
import type { Point, Pose, Scene } from '../chart-data.js';
import { COLOURS, element } from './dom.js';

const MARGIN = 26;

/** A picture of the plant, with the path behind it and the one ahead. Its frame grows to hold all that it has shown. */
export class SceneView {
  private readonly canvas = element('canvas', { className: 'scene' });
  private readonly low: Point = [Infinity, Infinity];
  private readonly high: Point = [-Infinity, -Infinity];

  constructor(
    parent: HTMLElement,
    private readonly scene: Scene,
  ) {
    parent.append(element('h3', {}, scene.title), this.canvas);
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

  draw(pose: Pose, path: Point[], ahead: Point[]): void {
    const { canvas, low, high, scene } = this;
    this.include([pose.point, ...pose.links.flat()]);
    const size = [canvas.clientWidth, canvas.clientHeight];
    [canvas.width, canvas.height] = size.map((length) => length * devicePixelRatio);
    const context = canvas.getContext('2d');
    if (!context) return;
    context.scale(devicePixelRatio, devicePixelRatio);
    const fits = size.map((length, axis) => (length - 2 * MARGIN) / (high[axis] - low[axis] || 1e-9));
    const scales = scene.isToScale ? fits.map(() => Math.min(...fits)) : fits;
    const onScreen = (point: Point): Point =>
      [0, 1].map(
        (axis) => size[axis] / 2 + (axis ? -1 : 1) * scales[axis] * (point[axis] - (low[axis] + high[axis]) / 2),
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
    for (const obstacle of scene.obstacles) {
      trace(obstacle, COLOURS.limit, 0.1);
      context.fill();
    }
    for (const link of pose.links) trace(link, COLOURS.faint, 5);
    trace(path, COLOURS.value, 1.5);
    trace(ahead, COLOURS.forecast, 2);
    trace([pose.point, pose.point], COLOURS.value, 1);
    context.arc(...onScreen(pose.point), 5, 0, 2 * Math.PI);
    context.fill();
    context.fillStyle = COLOURS.faint;
    context.fillText(
      `across: ${short(low[0], 3)} to ${short(high[0], 3)}    up: ${short(low[1], 3)} to ${short(high[1], 3)}`,
      8,
      size[1] - 8,
    );
  }
}
