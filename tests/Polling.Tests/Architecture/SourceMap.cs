using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp;
using Microsoft.CodeAnalysis.CSharp.Syntax;

namespace Polling.Tests;

/// <summary>Finds what a package's source uses, by binding each name in it. Links in comments are no use.</summary>
internal static class SourceMap
{
    private const string ImplicitUsings = """
        global using System;
        global using System.Collections.Generic;
        global using System.IO;
        global using System.Linq;
        global using System.Net.Http;
        global using System.Threading;
        global using System.Threading.Tasks;
        """;

    /// <summary>A package's files, each under its path within the package.</summary>
    public static Dictionary<string, string> FilesOf(string package)
    {
        string root = Manual.PathOf($"src/{package}");
        return Directory.EnumerateFiles(root, "*.cs", SearchOption.AllDirectories)
            .Select(file => (Name: Path.GetRelativePath(root, file).Replace('\\', '/'), Path: file))
            .Where(file => FolderOf(file.Name) is not ("bin" or "obj"))
            .ToDictionary(file => file.Name, file => File.ReadAllText(file.Path));
    }

    public static string FolderOf(string file) => file.Split('/')[0];

    /// <summary>Each use of a symbol from another folder of the core.</summary>
    public static IEnumerable<(string File, string Folder, string Symbol)> UsesBetweenFolders(Dictionary<string, string> core) =>
        from use in Uses("Polling", core)
        let homes = use.Symbol.Locations.Where(place => place.IsInSource).Select(place => FolderOf(place.SourceTree!.FilePath)).ToArray()

        // A class in two parts counts by its members.
        where homes.Distinct().Count() == 1 && homes[0] != FolderOf(use.File)
        select (use.File, homes[0], use.Symbol.Name);

    /// <summary>The core's internal types that a package uses, and the internal members of public types as <c>Type.Member</c>.</summary>
    public static IEnumerable<string> CoreInternalsUsedBy(string package) =>
        from use in Uses(package, FilesOf(package))
        where use.Symbol.ContainingAssembly?.Name == "Polling"
        let type = Outermost(use.Symbol)
        where type.DeclaredAccessibility != Accessibility.Public || IsInternalMember(use.Symbol)
        select type.DeclaredAccessibility != Accessibility.Public ? type.Name : $"{type.Name}.{NameOf(use.Symbol)}";

    private static bool IsInternalMember(ISymbol symbol) =>
        symbol.DeclaredAccessibility is Accessibility.Internal or Accessibility.ProtectedAndInternal;

    private static string NameOf(ISymbol member) => member is IMethodSymbol { MethodKind: MethodKind.Constructor } ? "new" : member.Name;

    private static ISymbol Outermost(ISymbol symbol) => symbol.ContainingType is { } outer ? Outermost(outer) : symbol;

    private static IEnumerable<(string File, ISymbol Symbol)> Uses(string package, Dictionary<string, string> files)
    {
        // Generated code and some packages' dependencies are missing. What refers to those binds to nothing, and is no part of the core.
        IEnumerable<MetadataReference> references = ((string)AppContext.GetData("TRUSTED_PLATFORM_ASSEMBLIES")!)
            .Split(Path.PathSeparator)
            .Where(path => Path.GetFileNameWithoutExtension(path) != package)
            .Select(path => MetadataReference.CreateFromFile(path));
        SyntaxTree[] trees = [.. files.Select(file => CSharpSyntaxTree.ParseText(file.Value, path: file.Key))];
        var options = new CSharpCompilationOptions(OutputKind.DynamicallyLinkedLibrary);
        var compilation = CSharpCompilation.Create(package, [.. trees, CSharpSyntaxTree.ParseText(ImplicitUsings)], references, options);
        return
            from tree in trees
            let model = compilation.GetSemanticModel(tree)
            from node in tree.GetRoot().DescendantNodes()
            where node is SimpleNameSyntax or BaseObjectCreationExpressionSyntax
            where node.Parent is not MemberAccessExpressionSyntax access || model.GetTypeInfo(access.Expression).Type is not IErrorTypeSymbol
            let found = model.GetSymbolInfo(node)
            let symbol = found.Symbol ?? (found.CandidateSymbols is [var only] ? only : null)
            where symbol is INamedTypeSymbol or IMethodSymbol or IPropertySymbol or IFieldSymbol or IEventSymbol
            where symbol.ContainingType is not { IsTupleType: true }
            select (tree.FilePath, symbol.OriginalDefinition);
    }
}
