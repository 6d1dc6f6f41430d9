using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Polling;

/// <summary>Turns users' values into the JSON that outlives a process, in a store or in a chain's ticket.</summary>
internal static class JsonPayload
{
    public const string NeedsReflection =
        "JSON without a JsonSerializerContext uses reflection. "
        + "In a trimmed or AOT app, use the overload that takes one.";

    /// <summary>The default options. They include fields, or a tuple would be stored as <c>{}</c>.</summary>
    public static JsonSerializerOptions ByReflection
    {
        [RequiresUnreferencedCode(NeedsReflection)]
        [RequiresDynamicCode(NeedsReflection)]
        get => field ??= new JsonSerializerOptions
        {
            IncludeFields = true,
            NumberHandling = JsonNumberHandling.AllowNamedFloatingPointLiterals,
            Encoder = System.Text.Encodings.Web.JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
            TypeInfoResolver = new DefaultJsonTypeInfoResolver(),
        };
    }

    /// <summary>Serializes a value, and reads it back to see whether it comes back the same.</summary>
    /// <param name="value">The value.</param>
    /// <param name="options">How to serialize it.</param>
    /// <param name="role">What the value is for.</param>
    /// <param name="warnings">Logs the losses that the role tolerates.</param>
    /// <param name="maxBytes">The limit for its JSON.</param>
    /// <exception cref="NotSupportedException">
    /// The value cannot be written, is too large, or would lose more than its role tolerates.
    /// </exception>
    public static Payload Write<T>(
        T value, JsonSerializerOptions options, ValueRole role, LossWarnings? warnings, int maxBytes = int.MaxValue)
    {
        try
        {
            // An operation that ends with no body gives an undefined JsonElement, which the serializer refuses.
            if (value is JsonElement { ValueKind: JsonValueKind.Undefined })
            {
                return new("null", Flaw: null);
            }

            var type = (JsonTypeInfo<T>)options.GetTypeInfo(typeof(T));
            using var json = new BoundedBuffer(maxBytes);
            JsonSerializer.Serialize(json, value, type);
            ReadOnlySpan<byte> written = json.Written;
            IReadOnlyList<Loss> losses = FindLosses(value, JsonSerializer.Deserialize(written, type), written, type);
            if (losses.FirstOrDefault(loss => loss.IsFatalFor(role)) is { } refused)
            {
                throw new NotSupportedException($"it would not come back the same: {refused.Description}");
            }

            warnings?.Warn(typeof(T), losses);
            return new(Encoding.UTF8.GetString(written), losses.FirstOrDefault(loss => loss.IsFlaw)?.Description);
        }
        catch (Exception error)
        {
            throw new NotSupportedException(
                $"A {Wording.TypeName(typeof(T))} cannot be stored as JSON: {Wording.Sentence(error.Message)}", error);
        }
    }

    /// <exception cref="InvalidDataException">
    /// The type has changed since the JSON was written, in a way that would drop a value.
    /// </exception>
    public static T Read<T>(string json, JsonSerializerOptions options)
    {
        var type = (JsonTypeInfo<T>)options.GetTypeInfo(typeof(T));
        T value = JsonSerializer.Deserialize(json, type)!;
        return TypeDrift.Find(json, type) is { } drift ? throw new InvalidDataException(drift) : value;
    }

    private static IReadOnlyList<Loss> FindLosses<T>(T value, T? copy, ReadOnlySpan<byte> written, JsonTypeInfo<T> type)
    {
        return value switch
        {
            string text when typeof(T) == typeof(string) =>
                text.Equals(copy) ? [] : [new(LossKind.Changed, "the text is not valid Unicode")],
            ITuple { Length: > 0 } when written.SequenceEqual("{}"u8) =>
                [new(LossKind.Changed, "a tuple needs IncludeFields")],
            _ => CopyCheck.Find(value, copy, type, written),
        };
    }
}
