using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using System.Text.Json;

namespace Polling;

/// <summary>The one rule for whether a start that repeats an id also repeats its input.</summary>
internal static class SameInput
{
    /// <summary>Whether two inputs surely hold the same data, or are the same as JSON. It runs user code.</summary>
    /// <param name="input">The input of the new start.</param>
    /// <param name="earlier">The input of the run that has the id.</param>
    /// <param name="toJson">Writes an input as it is stored or received. Null for a run in memory.</param>
    public static bool Is<T>(T input, T earlier, Func<T, string>? toJson)
    {
        if (StructuralEquality.AreSurelySame(input, earlier))
        {
            return true;
        }

        try
        {
            toJson ??= WriteWithoutLoss;
            string json = toJson(input);
            string earlierJson = toJson(earlier);
            return json == earlierJson
                || JsonElement.DeepEquals(JsonElement.Parse(json), JsonElement.Parse(earlierJson));
        }
        catch (Exception)
        {
            // An input need not be writable, and its converter may throw anything.
            return false;
        }
    }

    /// <summary>In memory a job runs on the input itself, so JSON that leaves something out proves nothing.</summary>
    [UnconditionalSuppressMessage("Trimming", "IL2026", Justification = "A trimmed app turns reflection off.")]
    [UnconditionalSuppressMessage("AOT", "IL3050", Justification = "It checks for dynamic code first.")]
    private static string WriteWithoutLoss<T>(T input)
    {
        if (!RuntimeFeature.IsDynamicCodeSupported || !JsonSerializer.IsReflectionEnabledByDefault)
        {
            throw new NotSupportedException();
        }

        string json = JsonSerializer.Serialize(input, JsonPayload.ByReflection);
        T? copy = JsonSerializer.Deserialize<T>(json, JsonPayload.ByReflection);
        return StructuralEquality.AreSurelySame(input, copy) ? json : throw new NotSupportedException();
    }
}
