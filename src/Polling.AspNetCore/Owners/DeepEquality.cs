using System.Diagnostics.CodeAnalysis;
using System.Reflection;
using System.Runtime.CompilerServices;

namespace Polling.AspNetCore;

/// <summary>Compares two authorization requirements by their fields, since few of them have an <c>Equals</c>.</summary>
internal static class DeepEquality
{
    private const int MaxDepth = 6;
    private const BindingFlags Declared =
        BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic | BindingFlags.DeclaredOnly;

    /// <summary>Returns false wherever there is doubt.</summary>
    public static bool AreSurelyEqual(object? one, object? other) => AreEqual(one, other, outer: []);

    private static bool AreEqual(object? one, object? other, (object One, object Other)[] outer)
    {
        // The closure of nested lambdas holds a delegate to itself. In such a cycle, a pair counts as equal.
        if (Equals(one, other)
            || outer.Any(pair => ReferenceEquals(pair.One, one) && ReferenceEquals(pair.Other, other)))
        {
            return true;
        }

        // Native AOT may hide any field.
        if (one is null
            || one.GetType() != other?.GetType()
            || outer.Length == MaxDepth
            || !RuntimeFeature.IsDynamicCodeSupported)
        {
            return false;
        }

        (object, object)[] path = [.. outer, (one, other)];
        return (one, other) switch
        {
            (IComparable, _) => false,
            (Delegate first, Delegate second) => first.HasSingleTarget && second.HasSingleTarget
                && first.Method == second.Method && AreEqual(first.Target, second.Target, path),
            (Array first, Array second) => first.Length == second.Length
                && first.Cast<object?>().Zip(second.Cast<object?>())
                    .All(items => AreEqual(items.First, items.Second, path)),
            _ => FieldsOf(one).All(field => AreEqual(field.GetValue(one), field.GetValue(other), path)),
        };
    }

    [UnconditionalSuppressMessage(
        "Trimming", "IL2075", Justification = "Trimming removes only fields that no code uses.")]
    private static List<FieldInfo> FieldsOf(object value)
    {
        List<FieldInfo> fields = [];
        for (Type? type = value.GetType(); type is not null; type = type.BaseType)
        {
            fields.AddRange(type.GetFields(Declared));
        }

        return fields;
    }
}
