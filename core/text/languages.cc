#include "core/text/languages.h"

namespace svgdb {
namespace {

// The stop words are articles, pronouns, auxiliary verbs, question words, and the commonest
// prepositions and conjunctions, with the pieces that an apostrophe leaves.
constexpr Language kLanguages[] = {
    {"arabic",
     "في من إلى عن على مع أن إن أو ثم لكن و هو هي هم "
     "هذا هذه ذلك تلك الذي التي الذين ما ماذا هل كيف "
     "أين متى لماذا كان كانت قد لا لم لن كل بين عند "
     "حتى إذا"},
    {"armenian",
     "և ու կամ բայց որ թե է են եմ ես ենք էր էին այս այդ "
     "այն նա մենք դուք նրանք իր մի ինչ ով համար հետ "
     "մեջ վրա"},
    {"basque",
     "eta edo baina ez bai da dira zen ziren du dute bat batzuk hau hori hura hauek horiek "
     "haiek ni zu gu zuek zer nor non noiz nola zein ere"},
    {"catalan",
     "a al als amb de del dels d el els la les l un una uns unes i o però que qui com "
     "quan on en per és són era ser ha han hi ho es se s em et li no seu seva aquest "
     "aquesta això"},
    {"danish",
     "og eller men at som om hvis i på til af fra for med ved en et den det de denne "
     "dette disse jeg du han hun vi sig sin er var være har havde blev bliver kan skal "
     "vil ikke der hvad hvem hvor hvordan hvorfor hvornår så"},
    {"dutch",
     "de het een en of maar dat als dan die dit deze in op aan van voor met naar bij uit "
     "om te tot door over ik je jij hij zij ze we wij u zich is zijn was waren ben wordt "
     "worden heeft hebben had kan zal niet er ook wat wie waar hoe waarom wanneer welke"},
    {"english",
     "a an the this that these those and or but nor if then than so as because while of in "
     "on at to for from by with into onto about such there i me my we our you your he him "
     "his she her it its they them their am is are was were be been being do does did have "
     "has had having will would shall should can could not no what which who whom whose "
     "when where why how s t d ll m re ve"},
    {"finnish",
     "ja tai mutta että jos kun kuin koska sekä ei en et on ovat oli olivat olla olen "
     "ole minä sinä hän me te he se ne tämä tuo nämä sen tämän joka jotka mikä "
     "mitä kuka missä miten miksi milloin myös niin"},
    {"french",
     "le la les l un une des du de d au aux à en dans sur pour par avec sans et ou mais "
     "si que qu qui quoi dont quel quelle quels quelles quand comment pourquoi ce c cet "
     "cette ces je j tu il elle on nous vous ils elles me m te t se s lui y mon ma mes ta "
     "tes sa ses notre votre leur leurs ne n pas suis es est sont était être ai as ont "
     "avait avoir"},
    {"german",
     "der die das den dem des ein eine einen einem einer eines und oder aber dass wenn als "
     "ob in im an am auf aus bei mit nach von vom zu zum zur für über um durch ich du er "
     "sie es wir ihr sich man dieser diese dieses ist sind war waren sein bin hat haben "
     "hatte wird werden wurde kann nicht auch so was wer wie wo wann warum welche welcher "
     "welches"},
    {"greek",
     "ο η το οι τα του της των τον την τους τις ένας "
     "μια ένα και αλλά αν ότι να θα σε στο στη στην "
     "στον στα με για από ως δεν μην είναι ήταν αυτός "
     "αυτή αυτό που πως τι ποιος γιατί"},
    {"hindi",
     "का के की को में से पर ने और या "
     "लेकिन कि है हैं था थे थी हो यह वह "
     "ये वे इस उस एक भी ही तो जो क्या "
     "कौन कैसे क्यों कब लिए नहीं"},
    {"hungarian",
     "a az egy és vagy de hogy ha mint is nem sem van vannak volt lesz ez ezt azt én te "
     "ő mi ti ők aki ami amely ki mit hol hogyan miért mikor meg el csak már még"},
    {"indonesian",
     "yang dan atau tetapi jika karena di ke dari pada untuk dengan oleh dalam ini itu "
     "adalah ialah akan telah sudah tidak bukan juga saya kami kita anda dia ia mereka apa "
     "siapa mana bagaimana mengapa kapan sebuah para"},
    {"irish",
     "an na agus nó ach má go ag ar as de do faoi i in le ó sa is tá bhí ní níl mé "
     "tú sé sí muid sibh siad a mo seo sin cad cé conas"},
    {"italian",
     "il lo la i gli le l un uno una di d a da in con su per tra fra del dello della dei "
     "degli delle dell al alla ai alle all dal dalla nel nella nell sul sulla e ed o ma se "
     "che chi cosa come dove quando perché quale io tu lui lei noi voi loro mi ti si ci "
     "ne questo questa quello quella sono era essere ho ha hanno non"},
    {"lithuanian",
     "ir ar arba bet kad jei nes o į iš su be nuo iki apie per prie ant yra buvo būti "
     "aš tu jis ji mes jūs jie jos tai tas ta šis ši kas kur kada kaip kodėl kuris "
     "kuri ne"},
    {"nepali",
     "र वा तर कि को का की मा ले लाई बाट छ "
     "छन् हो थियो यो त्यो यी ती म हामी "
     "उनी एक पनि नै के कसरी किन कहाँ "
     "लागि"},
    {"norwegian",
     "og eller men at som om hvis i på til av fra for med ved å en ei et den det de "
     "denne dette disse jeg du han hun vi dere seg sin er var være har hadde ble blir kan "
     "skal vil ikke der hva hvem hvor hvordan hvorfor når så"},
    {"portuguese",
     "o a os as um uma uns umas de do da dos das em no na nos nas ao aos por pelo pela "
     "para com sem e ou mas se que quem qual quais como quando onde porque eu tu ele ela "
     "eles elas você me te lhe seu sua seus suas este esta isto esse essa isso são era "
     "foi ser está tem há não"},
    {"romanian",
     "și sau dar că dacă să de la în pe cu din pentru prin un o unui unei al a ai ale "
     "cel cea eu tu el ea noi voi ei ele se își acest această acesta aceasta este e "
     "sunt era fost fi are au nu ce cine care cum unde când"},
    {"russian",
     "и а но или если что чтобы как в во на с со к ко "
     "по за из у о об от до для при я ты он она оно мы "
     "вы они его её их ему мне себя это этот эта эти "
     "тот то был была было были быть есть не ни же бы "
     "ли кто где когда почему какой который"},
    {"serbian",
     "i a ali ili ako da što u na sa s za od do iz o po ja ti on ona ono mi vi oni se je "
     "su sam bio bila biti će ne li ovo to taj koji koja koje ko šta gde kako kada "
     "zašto и а али или ако да што у на са с за од до из о "
     "по ја ти он она оно ми ви они се је су сам био "
     "била бити ће не ли ово то тај који која које ко "
     "шта где како када зашто"},
    {"spanish",
     "el la los las lo un una unos unas de del a al en con sin por para sobre y e o u pero "
     "si que quien cual como cuando donde porque yo tu ella ellos ellas nosotros usted me "
     "te se le les nos mi su sus este esta estos estas ese esa esto eso es son era fue ser "
     "están ha han hay no"},
    {"swedish",
     "och eller men att som om i på till av från för med vid en ett den det de denna "
     "detta dessa jag du han hon vi ni sig sin är var vara har hade blev blir kan ska "
     "vill inte där vad vem hur varför när vilken så"},
    {"tamil",
     "ஒரு மற்றும் அல்லது ஆனால் இந்த "
     "அந்த இது அது நான் நீ அவர் நாம் "
     "அவர்கள் என்று என என்ன யார் "
     "எங்கே எப்படி ஏன் உள்ள இல்லை"},
    {"turkish",
     "ve veya ya ama fakat ki de da ile için gibi bir bu şu o ben sen biz siz onlar mi "
     "mu ne kim nerede nasıl neden hangi değil daha çok her en ise"},
    {"yiddish",
     "דער די דאָס דעם אַ אַן און אָדער אָבער אַז אין "
     "אויף מיט פֿון צו פֿאַר איך דו ער זי עס מיר איר "
     "זיי זיך איז זענען האָט ניט נישט וואָס ווער ווי "
     "ווען"},
};

}  // namespace

std::span<const Language> Languages() { return kLanguages; }

}  // namespace svgdb
