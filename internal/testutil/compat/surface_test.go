package compat

import (
	"fmt"
	"go/types"
	"path"
	"slices"
	"strings"
)

// A surface lists what users can reach from some packages, a promise a line.
// It follows an alias to the type behind it, and calls that type by the alias.
type surface struct {
	names map[*types.TypeName]*types.TypeName // the public name of each aliased type
	// own has, by package, its alias for each type that its aliases stand for.
	own   map[string]map[*types.TypeName]*types.TypeName
	lines []string
	// leaks are the places where a user would meet the name of an internal package.
	leaks []string

	pkg *types.Package // being listed
	// behindAlias says that the current declaration is in an internal package,
	// which cannot spell a type's public name.
	behindAlias bool
}

func isInternal(importPath string) bool {
	return slices.Contains(strings.Split(importPath, "/"), "internal")
}

func exported(pkg *types.Package) (objects []types.Object) {
	for _, name := range pkg.Scope().Names() {
		if o := pkg.Scope().Lookup(name); o.Exported() {
			objects = append(objects, o)
		}
	}
	return objects
}

func surfaceOf(packages []*types.Package) *surface {
	s := &surface{names: map[*types.TypeName]*types.TypeName{}, own: map[string]map[*types.TypeName]*types.TypeName{}}
	for _, pkg := range packages {
		s.own[pkg.Path()] = map[*types.TypeName]*types.TypeName{}
		for _, o := range exported(pkg) {
			if name, ok := o.(*types.TypeName); ok && name.IsAlias() {
				if target, ok := types.Unalias(name.Type()).(*types.Named); ok {
					s.names[target.Obj()], s.own[pkg.Path()][target.Obj()] = name, name
				}
			}
		}
	}
	for _, s.pkg = range packages {
		for _, o := range exported(s.pkg) {
			s.object(o)
		}
	}
	return s
}

func (s *surface) add(format string, args ...any) {
	s.lines = append(s.lines, strings.TrimPrefix(s.pkg.Path(), module+"/")+": "+fmt.Sprintf(format, args...))
}

func (s *surface) object(o types.Object) {
	switch s.behindAlias = false; o := o.(type) {
	case *types.Const:
		s.behindAlias = true // its type need not be written
		s.add("const %s %s = %s", o.Name(), s.spell(o.Type()), o.Val().ExactString())
	case *types.Var:
		s.add("var %s %s", o.Name(), s.spell(o.Type()))
	case *types.Func:
		s.add("func %s%s", o.Name(), s.signature(o.Signature()))
	case *types.TypeName:
		s.behindAlias = o.IsAlias()
		s.definition(o.Name(), types.Unalias(o.Type()))
	}
}

func (s *surface) definition(name string, t types.Type) {
	if named, ok := t.(*types.Named); ok {
		name += s.typeParams(named.TypeParams())
	}
	switch under := t.Underlying().(type) {
	case *types.Interface:
		s.contract(name, under)
		return
	case *types.Struct:
		s.add("type %s struct", name)
		s.fields(name, under)
	default:
		s.add("type %s %s", name, s.spell(under))
	}
	byValue := types.NewMethodSet(t)
	for selection := range types.NewMethodSet(types.NewPointer(t)).Methods() {
		if m := selection.Obj().(*types.Func); m.Exported() {
			receiver := name
			if byValue.Lookup(m.Pkg(), m.Name()) == nil {
				receiver = "*" + name
			}
			s.add("type %s, method (%s) %s%s", name, receiver, m.Name(), s.signature(m.Signature()))
		}
	}
}

func (s *surface) fields(name string, t *types.Struct) {
	for f := range t.Fields() {
		inner, isStruct := f.Type().Underlying().(*types.Struct)
		switch {
		case f.Exported() && f.Embedded():
			s.add("type %s, embedded %s", name, s.spell(f.Type()))
		case f.Exported():
			s.add("type %s, field %s %s", name, f.Name(), s.spell(f.Type()))
		case f.Embedded() && isStruct:
			s.fields(name, inner)
		}
	}
}

// contract lists an interface. One that users can implement is a single line,
// since a new method would break them.
func (s *surface) contract(name string, t *types.Interface) {
	if !slices.ContainsFunc(slices.Collect(t.Methods()), func(m *types.Func) bool { return !m.Exported() }) {
		s.add("type %s %s", name, s.spell(t))
		return
	}
	s.add("type %s interface, sealed", name)
	for m := range t.Methods() {
		if m.Exported() {
			s.add("type %s, method %s%s", name, m.Name(), s.signature(m.Signature()))
		}
	}
	for _, o := range exported(s.pkg) {
		if _, ok := o.(*types.TypeName); ok && types.Implements(types.NewPointer(o.Type()), t) {
			s.add("type %s, implemented by *%s", name, o.Name())
		}
	}
}

// spell writes a type without the names of parameters, which are no promise.
func (s *surface) spell(t types.Type) string {
	if named, ok := types.Unalias(t).(*types.Named); ok {
		home := s.pkg.Path()
		if strings.HasPrefix(home, module+"/tools") {
			home = module + "/engine" // users of the tools know a type by the engine's alias, though the tools do not import the engine
		}
		if alias := s.own[home][named.Obj()]; alias != nil && (s.behindAlias || home != s.pkg.Path()) {
			return s.qualified(alias)
		}
	}
	switch t := t.(type) {
	case *types.Alias:
		return s.name(t.Obj())
	case *types.Named:
		if t.TypeArgs().Len() > 0 {
			return s.name(t.Obj()) + "[" + s.list(slices.Collect(t.TypeArgs().Types())) + "]"
		}
		return s.name(t.Obj())
	case *types.Pointer:
		return "*" + s.spell(t.Elem())
	case *types.Slice:
		return "[]" + s.spell(t.Elem())
	case *types.Array:
		return fmt.Sprintf("[%d]%s", t.Len(), s.spell(t.Elem()))
	case *types.Map:
		return "map[" + s.spell(t.Key()) + "]" + s.spell(t.Elem())
	case *types.Signature:
		return "func" + s.signature(t)
	case *types.Interface:
		if t.IsMethodSet() {
			var methods []string
			for m := range t.Methods() {
				methods = append(methods, m.Name()+s.signature(m.Signature()))
			}
			return "interface { " + strings.Join(methods, "; ") + " }"
		}
	}
	return types.TypeString(t, func(p *types.Package) string {
		if isInternal(p.Path()) {
			s.leaks = append(s.leaks, fmt.Sprintf("%s names %s", s.pkg.Path(), t))
		}
		return p.Name()
	})
}

func (s *surface) name(o *types.TypeName) string {
	if o.Pkg() == nil {
		return o.Name()
	}
	if public := s.names[o]; public != nil && s.behindAlias {
		o = public
	}
	return s.qualified(o)
}

func (s *surface) qualified(o *types.TypeName) string {
	if isInternal(o.Pkg().Path()) {
		s.leaks = append(s.leaks, fmt.Sprintf("%s names %s.%s", s.pkg.Path(), o.Pkg().Path(), o.Name()))
	}
	if o.Pkg() == s.pkg {
		return o.Name()
	}
	return path.Base(o.Pkg().Path()) + "." + o.Name()
}

func (s *surface) list(each []types.Type) string {
	var spelled []string
	for _, t := range each {
		spelled = append(spelled, s.spell(t))
	}
	return strings.Join(spelled, ", ")
}

func (s *surface) tuple(t *types.Tuple) string {
	var each []types.Type
	for v := range t.Variables() {
		each = append(each, v.Type())
	}
	return s.list(each)
}

func (s *surface) typeParams(params *types.TypeParamList) string {
	if params.Len() == 0 {
		return ""
	}
	var spelled []string
	for p := range params.TypeParams() {
		spelled = append(spelled, p.Obj().Name()+" "+s.spell(p.Constraint()))
	}
	return "[" + strings.Join(spelled, ", ") + "]"
}

func (s *surface) signature(t *types.Signature) string {
	params := s.tuple(t.Params())
	if t.Variadic() {
		last := s.spell(t.Params().At(t.Params().Len() - 1).Type())
		params = strings.TrimSuffix(params, last) + "..." + strings.TrimPrefix(last, "[]")
	}
	text := s.typeParams(t.TypeParams()) + "(" + params + ")"
	switch t.Results().Len() {
	case 0:
		return text
	case 1:
		return text + " " + s.tuple(t.Results())
	}
	return text + " (" + s.tuple(t.Results()) + ")"
}
