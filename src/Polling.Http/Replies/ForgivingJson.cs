using System.Globalization;
using System.Numerics;
using System.Runtime.CompilerServices;
using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;
using System.Text.RegularExpressions;

namespace Polling.Http;

/// <summary>
/// Reads JSON that servers commonly send and the serializer refuses, where it can mean only one thing.
/// </summary>
internal static partial class ForgivingJson
{
    private static readonly ConditionalWeakTable<JsonSerializerOptions, JsonSerializerOptions> ByStrict = [];

    /// <summary>The same options, but forgiving. Their own converters still come first.</summary>
    public static JsonSerializerOptions Like(JsonSerializerOptions strict) => ByStrict.GetValue(strict, Derive);

    /// <summary>Tries the strict options first, so the serializer's own, faster converters read clean JSON.</summary>
    public static T Read<T>(ReadOnlySpan<byte> json, JsonTypeInfo<T> strict)
    {
        try
        {
            return JsonSerializer.Deserialize(json, strict)!;
        }
        catch (JsonException) when (strict.Options.TypeInfoResolver is not null)
        {
            // The forgiving options get their turn below.
        }

        try
        {
            return JsonSerializer.Deserialize(json, (JsonTypeInfo<T>)Like(strict.Options).GetTypeInfo(typeof(T)))!;
        }
        catch (JsonException error)
        {
            throw WithFieldType(error, strict);
        }
    }

    private static JsonSerializerOptions Derive(JsonSerializerOptions strict)
    {
        var forgiving = new JsonSerializerOptions(strict)
        {
            AllowTrailingCommas = true,
            ReadCommentHandling = JsonCommentHandling.Skip,
            Converters =
            {
                new ForgivingInteger<int>(), new ForgivingInteger<uint>(),
                new ForgivingInteger<long>(), new ForgivingInteger<ulong>(),
                new ForgivingInteger<short>(), new ForgivingInteger<ushort>(),
                new ForgivingInteger<sbyte>(), new ForgivingInteger<byte>(),
                new ForgivingDateTime(), new ForgivingDateTimeOffset(),
            },
        };
        forgiving.MakeReadOnly();
        return forgiving;
    }

    /// <summary>
    /// Makes the error name the field's own type. For a constructor parameter, the serializer names the declaring type
    /// instead.
    /// </summary>
    private static JsonException WithFieldType(JsonException error, JsonTypeInfo root)
    {
        if (error.Path is not { } path
            || !error.Message.StartsWith("The JSON value could not be converted", StringComparison.Ordinal))
        {
            return error;
        }

        Type? type = root.Type;
        foreach (Match step in PathStep().Matches(path))
        {
            JsonTypeInfo? owner =
                type is null ? null : root.Options.GetTypeInfo(Nullable.GetUnderlyingType(type) ?? type);
            type = owner?.Kind == JsonTypeInfoKind.Object
                ? owner.Properties.FirstOrDefault(property =>
                    property.Name.Equals(step.Groups["name"].Value, StringComparison.OrdinalIgnoreCase))?.PropertyType
                : owner?.ElementType;
        }

        return type is null
            ? error
            : new(
                $"The value at {path} is no {Wording.TypeName(Nullable.GetUnderlyingType(type) ?? type)}.",
                path,
                error.LineNumber,
                error.BytePositionInLine);
    }

    [GeneratedRegex(@"\.(?<name>[^.\[]+)|\['(?<name>.*?)'\]|\[[0-9]+\]")]
    private static partial Regex PathStep();

    /// <summary>A reader of the same date and time, in the only spelling that the serializer accepts.</summary>
    private static Utf8JsonReader AsIso(ref Utf8JsonReader reader)
    {
        if (DateAndTime().Match(reader.GetString()!) is not { Success: true } match)
        {
            return reader;
        }

        GroupCollection parts = match.Groups;
        string minutes = parts["minutes"].Success ? parts["minutes"].Value : "00";
        string zone = parts["utc"].Success ? "Z"
            : parts["hours"].Success ? $"{parts["hours"]}:{minutes}"
            : "";
        var iso = new Utf8JsonReader(Encoding.ASCII.GetBytes($"\"{parts["date"]}T{parts["time"]}{zone}\""));
        iso.Read();
        return iso;
    }

    [GeneratedRegex(
        """
        ^\s*(?<date>[0-9]{4}-[0-9]{2}-[0-9]{2})
        [T\ ](?<time>[0-9]{2}:[0-9]{2}(:[0-9]{2}(\.[0-9]{1,16})?)?)
        \ ?((?<utc>Z|UTC|GMT)|(?<hours>[+-][0-9]{2})(:?(?<minutes>[0-9]{2}))?)?\s*$
        """,
        RegexOptions.IgnoreCase | RegexOptions.IgnorePatternWhitespace
            | RegexOptions.ExplicitCapture | RegexOptions.CultureInvariant)]
    private static partial Regex DateAndTime();

    /// <summary>Takes 1200.0 and 1.2e3 for 1200.</summary>
    private sealed class ForgivingInteger<T> : JsonConverter<T>
        where T : struct, IBinaryInteger<T>
    {
        public override T Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options)
        {
            bool isQuoted = reader.TokenType == JsonTokenType.String
                && options.NumberHandling.HasFlag(JsonNumberHandling.AllowReadingFromString);

            // A quoted "1.000" is a thousand in half of the world.
            NumberStyles style = isQuoted ? NumberStyles.AllowLeadingSign : NumberStyles.Float;
            return (isQuoted || reader.TokenType == JsonTokenType.Number)
                && T.TryParse(reader.ValueSpan, style, CultureInfo.InvariantCulture, out T number)
                ? number
                : throw new JsonException();
        }

        public override void Write(Utf8JsonWriter writer, T value, JsonSerializerOptions options) =>
            writer.WriteNumberValue(decimal.CreateChecked(value));
    }

    private sealed class ForgivingDateTime : JsonConverter<DateTime>
    {
        public override DateTime Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options) =>
            reader.TokenType == JsonTokenType.String && AsIso(ref reader).TryGetDateTime(out DateTime time)
                ? time
                : throw new JsonException();

        public override void Write(Utf8JsonWriter writer, DateTime value, JsonSerializerOptions options) =>
            writer.WriteStringValue(value);
    }

    private sealed class ForgivingDateTimeOffset : JsonConverter<DateTimeOffset>
    {
        public override DateTimeOffset Read(
            ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options) =>
            reader.TokenType == JsonTokenType.String && AsIso(ref reader).TryGetDateTimeOffset(out DateTimeOffset time)
                ? time
                : throw new JsonException();

        public override void Write(Utf8JsonWriter writer, DateTimeOffset value, JsonSerializerOptions options) =>
            writer.WriteStringValue(value);
    }
}
