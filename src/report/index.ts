import { checkArgument, checkOptions, checkPath, listOf, numberThat, path, text } from '../check.js';
import { Forecast } from '../decompose/kinds.js';
import { Model } from '../decompose/model.js';
import { PolyadError } from '../errors.js';
import { writeText } from '../files.js';
import { type RunOptions, runRules } from '../job.js';
import type { Niches } from '../mine/ned.js';
import type { GraphSummary } from '../mine/richcom.js';
import type { Communities } from '../mine/smacd.js';
import { Monitor } from '../monitor/monitor.js';
import type { Handle } from '../native.js';
import type { ApteraChoice, HeldOutChoice, RankChoice } from '../rank.js';
import type { Resource } from '../resource.js';
import { Session } from '../stream/session.js';
import { Tensor } from '../tensor.js';
import type { Page } from './page.js';

/** What any method gives, a session, a monitor, or a tensor. */
export type Reportable =
  Model | Session | Monitor | RankChoice | HeldOutChoice | ApteraChoice | Communities | GraphSummary | Niches | Tensor;

export interface ReportOptions extends RunOptions {
  /** Where to write the page. It is returned either way. */
  path?: string | URL;
  /** The tensor that was mined. Communities need it for their graph, and niches for their matrix. */
  data?: Tensor;
  /** For a model: what `replicability` gave, to be shown with each component. */
  replicability?: readonly number[];
  title?: string;
}

/** @internal What the command line knows beyond the result. */
export interface Known {
  model?: Model;
  warnings?: readonly string[];
}

function isReportable(value: unknown): boolean {
  if (resourcesOf([value]).length > 0) return true;
  const { model, candidates, curve, memberships, clusters, structures, niches, users } = Object(value);
  return (
    (Model.rule.holds(model) && Array.isArray(candidates ?? curve)) ||
    (Array.isArray(memberships) && clusters instanceof Map) ||
    (Array.isArray(niches) && users instanceof Map) ||
    (Array.isArray(structures) && 'bitsAfter' in Object(value))
  );
}

function resourcesOf(things: unknown[]): Resource<Handle>[] {
  return things.flatMap((thing): Resource<Handle>[] => {
    if (Model.rule.holds(thing)) return [Model.resourceOf(thing as Model)];
    if (Tensor.rule.holds(thing)) return [Tensor.resourceOf(thing as Tensor)];
    if (Monitor.rule.holds(thing)) return [Monitor.resourceOf(thing as Monitor)];
    return Session.rule.holds(thing) ? [Session.lifeOf(thing as Session)] : [];
  });
}

/** Each kind's code is loaded only when it is needed. */
const code = {
  forecast: (): typeof import('./forecast.js') => require('./forecast.js'),
  model: (): typeof import('./model.js') => require('./model.js'),
  stream: (): typeof import('./stream.js') => require('./stream.js'),
  monitor: (): typeof import('./monitor.js') => require('./monitor.js'),
  tensor: (): typeof import('./tensor.js') => require('./tensor.js'),
  rank: (): typeof import('./rank.js') => require('./rank.js'),
  communities: (): typeof import('./communities.js') => require('./communities.js'),
  niches: (): typeof import('./niches.js') => require('./niches.js'),
  structures: (): typeof import('./structures.js') => require('./structures.js'),
};

async function pageOf(
  result: Reportable,
  { data, replicability, ...run }: ReportOptions,
  { model }: Known,
): Promise<Page> {
  if (result instanceof Forecast) return code.forecast().forecastPage(result, run);
  if (result instanceof Model) return code.model().modelPage(result, run, false, replicability);
  if (result instanceof Session) return code.stream().sessionPage(result, run, model);
  if (result instanceof Monitor) return code.monitor().monitorPage(result, run);
  if (result instanceof Tensor) return code.tensor().tensorPage(result, run);
  if ('model' in result) return code.rank().rankPage(result, run);
  if ('memberships' in result) return code.communities().communitiesPage(result, data, run);
  if ('niches' in result) return code.niches().nichesPage(result, data, run);
  return code.structures().structuresPage(result, data);
}

/** @internal */
export async function reportWith(
  result: Reportable,
  options: ReportOptions | undefined,
  known: Known,
): Promise<string> {
  checkArgument('result', result, {
    wanted: 'what a method gave, a session, a monitor or a tensor',
    holds: isReportable,
  });
  const rules = {
    path,
    data: Tensor.rule,
    replicability: listOf(numberThat('from 0 to 1', (score) => score >= 0 && score <= 1)),
    title: text,
    ...runRules,
  };
  const { path: file, title, ...run } = checkOptions('report', options, rules);
  if (run.replicability && !(result instanceof Model && run.replicability.length === result.rank)) {
    throw new PolyadError('INVALID_OPTION', '`replicability` must have a score for each component of a model');
  }
  run.signal?.throwIfAborted();
  const draw = resourcesOf([result, run.data, Object(result).model]).reduce(
    (work, resource) => () => resource.keepOpen(work),
    () => pageOf(result, run, known),
  );
  const page = await draw();
  const { toHtml } = require('./html.js') as typeof import('./html.js');
  const html = await toHtml({ ...page, title: title ?? page.title, warnings: known.warnings ?? page.warnings });
  run.signal?.throwIfAborted();
  if (file !== undefined) await writeText(checkPath(file), html);
  return html;
}

/**
 * A page of plain words and charts that shows a result. It is one file of HTML, which works offline.
 * @example await report(model, { path: 'report.html' });
 * @example response.end(await report(await smacd(graph), { data: graph }));
 */
export function report(result: Reportable, options?: ReportOptions): Promise<string> {
  return reportWith(result, options, {});
}
