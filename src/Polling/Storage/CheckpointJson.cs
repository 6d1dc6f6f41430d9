using System.Runtime.CompilerServices;
using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Polling;

[JsonSourceGenerationOptions(
    PropertyNamingPolicy = JsonKnownNamingPolicy.CamelCase,
    DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingDefault,
    Converters =
    [
        typeof(OpenEnumConverter<WaitReason>),
        typeof(OpenEnumConverter<RemoteCancelState>),
        typeof(OpenEnumConverter<FailureReason>),
        typeof(OpenEnumConverter<CallType>),
        typeof(OpenEnumConverter<CallOutcome>),
        typeof(OpenEnumConverter<WaitCause>),
    ])]
[JsonSerializable(typeof(Checkpoint))]
[JsonSerializable(typeof(CallRecord))]
internal sealed partial class CheckpointJson : JsonSerializerContext;

/// <summary>Writes a call with unknown fields back as it was read.</summary>
/// <remarks><see cref="CallRecord"/> is public, so it cannot be a <see cref="StoredObject"/>.</remarks>
internal sealed class StoredCallsConverter : JsonConverter<IReadOnlyList<CallRecord>>
{
    private static readonly ConditionalWeakTable<CallRecord, string> Originals = [];

    private static JsonTypeInfo<CallRecord> Call => CheckpointJson.Default.CallRecord;

    public override IReadOnlyList<CallRecord> Read(
        ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options) =>
        [.. JsonElement.ParseValue(ref reader).EnumerateArray().Select(ReadCall)];

    public override void Write(Utf8JsonWriter writer, IReadOnlyList<CallRecord> value, JsonSerializerOptions options)
    {
        writer.WriteStartArray();
        foreach (CallRecord call in value)
        {
            if (Originals.TryGetValue(call, out string? original))
            {
                writer.WriteRawValue(original);
            }
            else
            {
                JsonSerializer.Serialize(writer, call, Call);
            }
        }

        writer.WriteEndArray();
    }

    private static CallRecord ReadCall(JsonElement json)
    {
        CallRecord call = json.Deserialize(Call) ?? throw new JsonException();
        if (!json.EnumerateObject().All(field => Call.Properties.Any(known => field.NameEquals(known.Name))))
        {
            Originals.Add(call, json.GetRawText());
        }

        return call;
    }
}
