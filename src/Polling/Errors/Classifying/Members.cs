using System.Diagnostics.CodeAnalysis;
using System.Reflection;

namespace Polling;

/// <summary>
/// Reads the public members of a type that this library does not reference.
/// A member that is missing or throws reads as null.
/// </summary>
[UnconditionalSuppressMessage(
    "Trimming", "IL2070", Justification = "A member that trimming hides is not recognized, as the manual says.")]
internal static class Members
{
    private const BindingFlags Declared = BindingFlags.Public | BindingFlags.Instance | BindingFlags.DeclaredOnly;

    public static object? Property(object? holder, string name) =>
        Read(holder, static (type, name) => type.GetProperty(name, Declared)?.GetGetMethod(), name, []);

    [UnconditionalSuppressMessage("Trimming", "IL2075", Justification = "As for the class.")]
    public static IEnumerable<object?> PropertiesEndingIn(object holder, string ending) => holder.GetType()
        .GetProperties(BindingFlags.Public | BindingFlags.Instance)
        .Where(property => property.Name.EndsWith(ending, StringComparison.Ordinal))
        .Select(property => Property(holder, property.Name));

    public static object? Call(object? holder, string name, params object[] arguments) =>
        Read(holder, (type, name) => type.GetMethod(name, Declared, Type.GetTypeArray(arguments)), name, arguments);

    private static object? Read(object? holder, Func<Type, string, MethodInfo?> find, string name, object[] arguments)
    {
        try
        {
            // Search one type at a time, since a member that hides an inherited one would be ambiguous.
            for (Type? type = holder?.GetType(); type is not null; type = type.BaseType)
            {
                if (find(type, name) is { } member)
                {
                    return member.Invoke(holder, arguments);
                }
            }

            return null;
        }
        catch (Exception)
        {
            return null;
        }
    }
}
