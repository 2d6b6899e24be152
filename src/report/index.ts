import { checkArgument, checkOptions, checkPath, either, listOf, numberThat, path, type Rule, text } from '../check.js';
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
import type { Context } from './context.js';
import type { FactsTable, LabelInfo } from './label-info.js';
import type { Page } from './page.js';

/** What any method gives, a session, a monitor, or a tensor. */
export type Reportable =
  Model | Session | Monitor | RankChoice | HeldOutChoice | ApteraChoice | Communities | GraphSummary | Niches | Tensor;

/** The options of `report`. */
export interface ReportOptions extends RunOptions {
  /** Where to write the page. It is returned either way. */
  path?: string | URL;
  /** The tensor that was mined. Communities need it for their graph, and niches for their matrix. */
  data?: Tensor;
  /** For a model: what `replicability` gave, to be shown with each component. */
  replicability?: readonly number[];
  /** The page's heading. */
  title?: string;
  /** Names to show for labels, and groups that they are known to be in. The page colours by group, and says what each component is made of. */
  labelInfo?: LabelInfo;
  /** What to call the components, or the communities, structures or niches: in their order, or by their places from 0. */
  componentNames?: readonly (string | undefined)[] | Readonly<Record<number, string>>;
  /** Your own paragraphs, which stand below what was found. */
  notes?: string | readonly string[];
}

/** @internal What the command line knows beyond the result. */
export interface Known {
  model?: Model;
  labelTables?: FactsTable[];
  /** Is given the page's warnings, and returns all that it should show. */
  withWarnings?(ofPage: readonly string[]): readonly string[];
}

const namesRule: Rule = {
  wanted: 'a list of strings, or an object of strings by place from 0',
  holds: (value) =>
    (Array.isArray(value) || Object.prototype.toString.call(value) === '[object Object]') &&
    Object.entries(Object(value)).every(
      ([place, name]) => /^\d+$/.test(place) && (name === undefined || text.holds(name)),
    ),
};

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
  html: (): typeof import('./html.js') => require('./html.js'),
  labelInfo: (): typeof import('./label-info.js') => require('./label-info.js'),
  naming: (): typeof import('./naming.js') => require('./naming.js'),
  forecast: (): typeof import('./forecast.js') => require('./forecast.js'),
  model: (): typeof import('./model/index.js') => require('./model/index.js'),
  stream: (): typeof import('./stream.js') => require('./stream.js'),
  monitor: (): typeof import('./monitor.js') => require('./monitor.js'),
  tensor: (): typeof import('./tensor.js') => require('./tensor.js'),
  rank: (): typeof import('./rank.js') => require('./rank.js'),
  communities: (): typeof import('./communities.js') => require('./communities.js'),
  niches: (): typeof import('./niches.js') => require('./niches.js'),
  structures: (): typeof import('./structures.js') => require('./structures.js'),
};

async function pageOf(result: Reportable, context: Context, model?: Model): Promise<Page> {
  if (result instanceof Forecast) return code.forecast().forecastPage(result, context);
  if (result instanceof Model) return code.model().modelPage(result, context);
  if (result instanceof Session) return code.stream().sessionPage(result, context, model);
  if (result instanceof Monitor) return code.monitor().monitorPage(result, context);
  if (result instanceof Tensor) return code.tensor().tensorPage(result, context);
  if ('model' in result) return code.rank().rankPage(result, context);
  if ('memberships' in result) return code.communities().communitiesPage(result, context);
  if ('niches' in result) return code.niches().nichesPage(result, context);
  return code.structures().structuresPage(result, context);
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
    labelInfo: code.labelInfo().labelInfoRule,
    componentNames: namesRule,
    notes: either(text, listOf(text)),
    ...runRules,
  };
  const {
    path: file,
    title,
    data,
    replicability,
    labelInfo,
    componentNames,
    notes = [],
    ...run
  } = checkOptions('report', options, rules);
  if (replicability && !(result instanceof Model && replicability.length === result.rank)) {
    throw new PolyadError('INVALID_OPTION', '`replicability` must have a score for each component of a model');
  }
  const { Naming } = code.naming();
  const naming = new Naming(known.labelTables ?? code.labelInfo().tablesOf(labelInfo), componentNames);
  run.signal?.throwIfAborted();
  const draw = resourcesOf([result, data, Object(result).model]).reduce(
    (work, resource) => () => resource.keepOpen(work),
    () => pageOf(result, { run, naming, data, replicability }, known.model),
  );
  const page = await draw();
  const warnings = [...page.warnings, ...naming.warnings()];
  const html = await code.html().toHtml({
    ...page,
    title: title ?? page.title,
    notes: [notes].flat().flatMap((note) => note.split(/\n\s*\n/)),
    method: [...page.method, ...naming.sources()],
    warnings: known.withWarnings?.(warnings) ?? warnings,
  });
  run.signal?.throwIfAborted();
  if (file !== undefined) await writeText(checkPath(file), html);
  return html;
}

/**
 * A page of plain words and charts that shows a result. It is one file of HTML, which works offline.
 * @example await report(model, { path: 'report.html' });
 * @example const html = await report(await smacd(contacts), { data: contacts, labelInfo: { Ann: { group: 'sales' } } });
 */
export function report(result: Reportable, options?: ReportOptions): Promise<string> {
  return reportWith(result, options, {});
}
