import type { Worker } from 'node:worker_threads';
import { InputError } from '../input-error.js';
import type { IoFile } from '../io/io-file.js';
import { messageOf } from '../runtime/solver-protocol.js';
import type { SavedState } from '../scenario/config.js';
import { savedContents } from '../scenario/saved-state.js';
import { checkNames, ioWarnings, misfits } from './io-check.js';
import { type Entry, Journal } from './journal.js';
import { type Built, LoopSwitch } from './loop-switch.js';
import { Plant } from './plant.js';
import type { CommandNews, LoopNews } from './protocol.js';
import { RecordingFiles } from './recording-files.js';
import type { WebNews, WebOrder } from './status.js';

const LOGGED_LETTERS = 300;

export interface ServiceOptions {
  /** Starts a thread that builds the scenario as it is on the disk now. */
  spawnLoop(): Worker;
  spawnWeb?(): Worker;
  readonly io?: IoFile;
  /** Makes a complaint about the connections name their file. */
  blameIo(error: unknown): unknown;
  readonly isShadow: boolean;
  readonly recording?: { readonly path: string; readonly mostBytes: number };
  readonly restore?: SavedState;
  save?(state: SavedState): Promise<void> | undefined;
  print(command: { readonly problems: readonly string[] }): void;
  log(entry: Entry): void;
}

/** Joins a loop, the plant, the files and the web server. Its own thread does nothing that takes long. */
export class Service {
  /** Rejects if the loop's thread dies. */
  readonly failure: Promise<never>;
  private readonly journal: Journal;
  private readonly loops: LoopSwitch;
  private readonly recording: RecordingFiles | undefined;
  private plant: Plant | undefined;
  private web: Worker | undefined;
  private loading: Promise<void> | undefined;
  private isReloadWanted = false;
  private reloads = 0;
  private hasCheckedBounds = false;
  private isStatusDue = false;
  private isStopping = false;

  constructor(private readonly options: ServiceOptions) {
    const write = (entry: Entry): void => {
      options.log(entry);
      this.show({ type: 'entry', entry });
    };
    const journal = (this.journal = new Journal(write, () => this.showStatus()));
    const { path = '', mostBytes = 0 } = options.recording ?? {};
    this.recording =
      options.recording &&
      new RecordingFiles(path, mostBytes, (failure) =>
        journal.set('file-failed', 'recording', failure && `the recording is not written: ${failure}`),
      );
    let fail: (error: unknown) => void;
    this.failure = new Promise((_, reject) => (fail = reject));
    this.loops = new LoopSwitch(options.spawnLoop, {
      prepare: (built) => this.prepare(built),
      begun: (built, misfit) => this.begun(built, misfit),
      hear: (news) => this.hear(news),
      fail: (error) => fail(error),
    });
  }

  /** Rejects with an `InputError` if a file or the address cannot be used. */
  async start(): Promise<void> {
    this.loading = this.listen().then(() => (this.isStopping ? undefined : this.loops.load(this.options.restore)));
    await this.loading;
    this.loading = undefined;
    if (this.isReloadWanted) this.reload();
  }

  /** One that is asked for while another is under way follows it, since the file may have changed again. */
  reload(): void {
    const { journal } = this;
    this.isReloadWanted = !!this.loading;
    if (this.loading || this.isStopping) return;
    this.loading = this.loops
      .load()
      .then(
        () => {
          if (this.isStopping) return;
          this.reloads++;
          journal.set('reload-failed', 'scenario');
          journal.log('the scenario is reloaded');
        },
        (error: unknown) => {
          if (this.isStopping) return;
          const message = `the scenario was not reloaded, and the earlier one goes on: ${messageOf(error)}`;
          // It is raised anew, and so logged each time, since somebody is waiting for the outcome.
          journal.forget('reload-failed', 'scenario');
          journal.note(message);
          journal.set('reload-failed', 'scenario', message);
        },
      )
      .finally(() => {
        this.loading = undefined;
        this.showStatus();
        if (this.isReloadWanted) this.reload();
      });
  }

  answerTo(line: string): Promise<object | undefined> {
    return this.loops.ask(line);
  }

  async stop(): Promise<void> {
    this.isStopping = true;
    const [, state] = await Promise.all([this.plant?.close(), this.loops.stop()]);
    if (state) this.save(state);
    // A start that was under way may yet have opened the connections.
    await this.loading?.catch(() => undefined);
    await Promise.all([this.plant?.close(), this.recording?.close(), this.web?.terminate()]);
  }

  private listen(): Promise<void> {
    const web = (this.web = this.options.spawnWeb?.());
    if (!web) return Promise.resolve();
    this.showStatus();
    return new Promise((resolve, reject) => {
      web.on('error', (error) => {
        this.journal.log(`the web server has failed, and control goes on without it: ${messageOf(error)}`);
        reject(error);
      });
      web.on('message', (news: WebNews) => {
        if (news.type === 'refused') return reject(new InputError([], news.message));
        if (news.type === 'change') return void this.change(news);
        this.journal.log(`the operator's page is at ${news.url}`);
        resolve();
      });
    });
  }

  private async change({ id, line, from }: Extract<WebNews, { type: 'change' }>): Promise<void> {
    const reply = await this.answerTo(line);
    this.show({ type: 'reply', id, reply });
    if (!reply) return;
    const text = line.trim().replace(/\s+/g, ' ');
    const quoted = text.length > LOGGED_LETTERS ? `${text.slice(0, LOGGED_LETTERS)}...` : text;
    this.journal.log(`a change from ${from} was ${'error' in reply ? 'refused' : 'made'}: ${quoted}`);
  }

  private async prepare({ description }: Built): Promise<void> {
    const { journal, loops } = this;
    const { io, isShadow, blameIo, restore } = this.options;
    if (!io) return;
    try {
      checkNames(io, description);
      if (this.plant) return;
      for (const warning of ioWarnings(io, description, isShadow)) journal.log(`warning: ${warning}`);
      const world = {
        io,
        journal,
        isShadow,
        lastInput: savedContents.safeParse(restore).data?.lastInput,
        tell: loops.tell.bind(loops),
      };
      this.plant = await Plant.open(world, description, () => this.showStatus());
    } catch (error) {
      throw blameIo(error);
    }
  }

  private begun({ description, layout }: Built, misfit: string | undefined): void {
    this.hasCheckedBounds = false;
    this.plant?.follow(description);
    this.show({ type: 'scenario', layout, sampleMs: description.sampleMs });
    this.showStatus();
    if (!misfit) return;
    this.plant?.actuators.awaitFirstEstimate();
    this.journal.log(`the estimate starts afresh, since the model is another: ${misfit}`);
  }

  private hear(news: LoopNews): void {
    const { journal, options } = this;
    if (news.type === 'command') this.send(news);
    if (news.type === 'recorded') this.recording?.write(news.text, news.isNewFile);
    if (news.type === 'saved') this.save(news.state);
    if (news.type !== 'shown') return;
    const command = { ...news.command, problems: [...news.command.problems, ...journal.follow(news.command)] };
    options.print({
      ...command,
      ...{ alarms: [...command.alarms, ...journal.alarms] },
      ...(options.isShadow && { shadow: true }),
    });
    this.show({ type: 'sample', command, view: news.view });
    this.showStatus();
  }

  private save(state: SavedState): void {
    const { journal, options } = this;
    options.save?.(state)?.then(
      () => journal.set('file-failed', 'state'),
      (error: unknown) => journal.set('file-failed', 'state', `the state is not saved: ${messageOf(error)}`),
    );
  }

  private send(news: CommandNews): void {
    const { io } = this.options;
    this.plant?.send(news);
    if (io && !this.hasCheckedBounds)
      for (const warning of misfits(io, news.bounds)) this.journal.log(`warning: ${warning}`);
    this.hasCheckedBounds = true;
  }

  private show(order: WebOrder): void {
    this.web?.postMessage(order);
  }

  /** Many changes in one turn make one message. */
  private showStatus(): void {
    if (this.isStatusDue || !this.web) return;
    this.isStatusDue = true;
    setImmediate(() => {
      const {
        plant,
        reloads,
        options: { isShadow, io },
      } = this;
      const { isWaiting = !!io, local = [] } = plant?.actuators ?? {};
      this.isStatusDue = false;
      this.show({
        type: 'status',
        status: {
          isShadow,
          isWaiting,
          local,
          reloads,
          connections: plant?.connections ?? [],
          alarms: this.journal.alarms,
        },
      });
    });
  }
}
