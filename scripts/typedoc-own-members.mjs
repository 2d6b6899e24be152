// A TypeDoc plugin. Each kind of model would list all of Model's members again, which doubles the reference.
import { Converter, ReflectionKind } from 'typedoc';

export function load(app) {
  app.converter.on(Converter.EVENT_RESOLVE_BEGIN, ({ project }) => {
    const members = project.getReflectionsByKind(ReflectionKind.Class).flatMap(({ children = [] }) => children);
    for (const member of members.filter(({ inheritedFrom }) => inheritedFrom)) project.removeReflection(member);
  });
}
